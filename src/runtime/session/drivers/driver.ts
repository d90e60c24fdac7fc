/** The two classes of anonymous sessions: whether a later request has brought the cookie back. */
export type Standing = 'new' | 'returned'

/** A line of a driver's list of anonymous records. */
export interface Listed {
  key: string
  bytes: number
}

export interface StoredSession {
  text: string
  expiresAt: number
  /** A hash, under which `keysOf` finds the record. */
  owner?: string
  /** Puts the record at the end of that list of anonymous ones. Without it, the record is on neither. */
  standing?: Standing
}

/** About what a record's key and its entries in the indexes take, so that many tiny ones count too. */
const OVERHEAD_BYTES = 512

export const bytesOf = (text: string): number => Buffer.byteLength(text) + OVERHEAD_BYTES

/** Where sessions are kept. All merging is built on `swap`, so a driver knows nothing of the format. */
export interface SessionDriver {
  read(key: string): Promise<string | undefined>
  /** Writes only if the key still holds `expected`, atomically, and says whether it did. */
  swap(key: string, expected: string | undefined, next: StoredSession): Promise<boolean>
  /** May also list keys that have since expired or changed owner. */
  keysOf(owner: string): Promise<string[]>
  /** The total of each list. */
  anonymousBytes(): Promise<Record<Standing, number>>
  /** The start of a list. It may name records that have since expired, or were written by a process that keeps no list. */
  oldestAnonymous(standing: Standing, limit: number): Promise<Listed[]>
  /** Deletes a record and its line only if it is still listed and holds `expected`, atomically, and says whether it did. */
  evict(key: string, expected: string | undefined): Promise<boolean>
  /** Deletes what has expired. `standingOf` is for a driver whose lists do not outlive the process. */
  sweep(standingOf: (key: string, text: string) => Standing | undefined): Promise<void>
  close(): Promise<void>
}
