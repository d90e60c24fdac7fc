import type { H3Event } from 'h3'

/** Augment it, in `declare module 'nuxt-jit'`, to type your keys. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface SessionData {}

export type SessionKey = keyof SessionData | (string & {})
export type SessionValue<Key> = Key extends keyof SessionData ? SessionData[Key] : unknown
export type SessionValues = Partial<SessionData> & Record<string, unknown>

export interface SessionInfo {
  /** As `session.id`. */
  id: string
  createdAt: Date
  expiresAt: Date
}

export interface SessionWrite {
  event: H3Event
  changes: SessionValues
  removed: string[]
  owner?: string
}

export interface SessionHooks {
  /** Throw to refuse the write. */
  'jit-prerender:session:beforeWrite': (context: SessionWrite) => void | Promise<void>
  'jit-prerender:session:afterWrite': (context: SessionWrite & { id: string }) => void | Promise<void>
  'jit-prerender:session:afterDestroy': (context: { id: string, owner?: string }) => void | Promise<void>
  /** Change or replace `data`. */
  'jit-prerender:session:migrate': (context: { from: number, to: number, data: Record<string, unknown> }) => void | Promise<void>
}
