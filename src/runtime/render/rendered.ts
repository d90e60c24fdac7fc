import type { Conditions } from '../model/conditions'
import type { Content } from '../model/page'
import type { Reason } from '../model/reasons'
import type { SourceRefusal } from '../sources/source'
import type { Traffic } from '../sources/traffic'

/** A 404, a redirect or an error, for the visitors who waited for the render. It is never stored. */
export interface UnstoredAnswer extends Pick<Content, 'headers' | 'nonce'> {
  url: string
  status: number
  statusText?: string
  body: Uint8Array
  conditions: Conditions
  /** Headers that it read, and for which a stored copy would take any of a class of values. */
  exactHeaders: string[]
  /** Nuxt's error page, in whose place some clients get JSON. */
  isErrorPage: boolean
}

/** A render that gave nothing to store. */
export interface Refused extends Reason {
  conditions?: Conditions
  /** Of a redirect. */
  location?: string
  answer?: UnstoredAnswer
}

export type Refusal = Reason & { kind: 'gone' | 'private' | 'failed' }

/** What a render made of a route. */
export type Rendered = {
  /** Declared and recorded ones. */
  tags: string[]
  /** As in `RenderScope`. */
  refusals?: [source: string, refusal: SourceRefusal][]
  traffic?: Traffic
} & (
  | { kind: 'content', content: Content, discovered: string[], isPage: boolean, isUntagged?: boolean }
  | Refusal & Refused
)

export interface AppAnswer {
  status: number
  statusText?: string
  headers: Headers
  body: Buffer
}

export const isGone = (status: unknown): boolean => status === 404 || status === 410

export function locationOf({ status, headers }: AppAnswer): string | undefined {
  return (status >= 300 && status < 400 && headers.get('location')) || undefined
}
