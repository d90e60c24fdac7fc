import type { H3Event } from 'h3'

/** The types of your session's keys. Augment this interface in `declare module 'nuxt-jit'` to add them. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface SessionData {}

export type SessionKey = keyof SessionData | (string & {})
export type SessionValue<Key> = Key extends keyof SessionData ? SessionData[Key] : unknown
export type SessionValues = Partial<SessionData> & Record<string, unknown>

/** One of a user's sessions, as returned by `listSessions()`. */
export interface SessionInfo {
  /** The session's id, the same value as `useServerSession(event).id`. */
  id: string
  createdAt: Date
  expiresAt: Date
}

/** A write to a session, as the `beforeWrite` and `afterWrite` hooks receive it. */
export interface SessionWrite {
  event: H3Event
  /** The keys that the write sets, with their new values. */
  changes: SessionValues
  /** The keys that the write deletes. */
  removed: string[]
  owner?: string
}

export interface SessionHooks {
  /** Called before a session is written. Throw to reject the write: the status and message of a `createError` become the response. */
  'jit-prerender:session:beforeWrite': (context: SessionWrite) => void | Promise<void>
  /** Called after a session has been written. */
  'jit-prerender:session:afterWrite': (context: SessionWrite & { id: string }) => void | Promise<void>
  /** Called after a session has been destroyed. */
  'jit-prerender:session:afterDestroy': (context: { id: string, owner?: string }) => void | Promise<void>
  /**
   * Called when a session is read whose version is lower than the `session.version` option. Change or replace `context.data` to migrate it.
   */
  'jit-prerender:session:migrate': (context: { from: number, to: number, data: Record<string, unknown> }) => void | Promise<void>
}
