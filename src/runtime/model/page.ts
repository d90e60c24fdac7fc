import type { Conditions } from './conditions'

export type Encoding = 'identity' | 'br' | 'gzip'
export type Part = 'body' | 'payload'

/** The hash of each file that holds one response. Small and binary ones are not compressed. */
export type Digests = { identity: string } & Partial<Record<Encoding, string>>

/** Where a page's CSP nonce stands in its body. Each response gets a new one there. */
export interface NonceSlots {
  length: number
  offsets: number[]
}

/** Holds the nonce's place in a stored header. */
export const NONCE_PLACEHOLDER = '{{nonce}}'

/** What is known of a response beside its bytes. */
export interface Traits {
  headers: Record<string, string>
  /** Seconds after which a visit refreshes it. */
  maxAge?: number
  conditions?: Conditions
  nonce?: NonceSlots
  /** The time from which nobody gets it. */
  expiresAt?: number
  /** The event that had it rendered. */
  cause?: string
}

export function traitsOf({ headers, maxAge, conditions, nonce, expiresAt, cause }: Traits): Traits {
  return { headers, maxAge, conditions, nonce, expiresAt, cause }
}

export const hasEnded = ({ expiresAt = Infinity }: Traits): boolean => expiresAt <= Date.now()

/** One stored version of a page. */
export interface Copy extends Traits {
  /** The body's file, relative to the public folder. */
  file: string
  body: Digests
  payload?: Digests
  bytes: number
  renderedAt: number
}

/** A response as it was rendered, before it is compressed and stored. */
export interface Content extends Traits {
  body: Buffer
  payload?: Buffer
}

export interface Page {
  route: string
  /** Absent before the first render, and once the page is gone or private. */
  copy?: Copy
  /** The counter's value when the last finished render started. */
  renderedClock: number
  /** The counter's value at the newest invalidation that no render has answered, else 0. */
  dirtyClock: number
  /** Visitors wait for a new render rather than get the copy. */
  expired: boolean
  /** Why the last render failed, or why the page is not stored. */
  error?: string
  /** Failed renders in a row. */
  failures: number
  /** The time of the first of those failures. `maxStale` counts from it. */
  failingSince?: number
}

export interface Selection {
  all?: boolean
  tags?: string[]
  /** Each stands for its queries and copies too. */
  routes?: string[]
  /** Each stands for a route and all below it. */
  prefixes?: string[]
}

export function staleAtOf({ dirtyClock }: Page, { renderedAt, maxAge = Infinity, expiresAt = Infinity }: Copy): number {
  return dirtyClock ? 0 : Math.min(renderedAt + maxAge * 1000, expiresAt)
}
