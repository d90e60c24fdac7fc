/** This process's place among those that serve the site. */
export interface Peers {
  /** Why the registry cannot be used at the moment. `localPage` still can. */
  readonly trouble?: string
  /** The trouble is this machine's alone, and changes can still be recorded. */
  readonly isStillWritable?: boolean
  /** Whether this process is the one of its build that does the background work. Two may be, briefly. */
  readonly isLeader: boolean
  /** Called before each hit. Applies other processes' changes at once if a blocked event loop has let them wait. */
  syncIfLate?(): void
  /** Answers once `localPage` shows all changes until now, or with false if that takes longer than a visitor should wait. */
  catchUp(): Promise<boolean>
  /** Answers once every live process serves the pages as they are now. */
  awaitPeers(): Promise<void>
  close(): Promise<void>
}
