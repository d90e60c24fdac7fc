import type { Conditions } from '../core/conditions'
import type { Content } from '../core/page'
import type { SourceRefusal } from './sources/source'

/** What a render made of a route. */
export type Rendered = {
  /** Declared and recorded ones. */
  tags: string[]
  /** As in `RenderScope`. */
  refusals?: [source: string, refusal: SourceRefusal][]
} & (
  | { kind: 'content', content: Content, discovered: string[], isPage: boolean, isUntagged?: boolean }
  | { kind: 'gone' | 'private' | 'failed', error: string, conditions?: Conditions, location?: string }
)

export interface AppAnswer {
  status: number
  headers: Headers
  body: Buffer
}
