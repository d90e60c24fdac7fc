export interface Stored {
  text: string
  expiresAt: number
  /** A hash, under which `keysOf` finds the record. */
  owner?: string
}

/** Where sessions are kept. All merging is built on `swap`, so a driver knows nothing of the format. */
export interface SessionDriver {
  read(key: string): Promise<string | undefined>
  /** Writes only if the key still holds `expected`, atomically, and says whether it did. */
  swap(key: string, expected: string | undefined, next: Stored): Promise<boolean>
  /** May also list keys that have since expired or changed owner. */
  keysOf(owner: string): Promise<string[]>
  /** Deletes expired records, where the store does not by itself. */
  sweep?(): Promise<void>
  close(): Promise<void>
}
