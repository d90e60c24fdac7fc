/*
 * A key names a part of an invalidation that can select many pages: a tag, a route prefix, or a CMS's check group.
 *
 * A bulk edit in a CMS may send hundreds of webhooks with the same tag. If each job listed that tag's pages, most of the time would
 * go into the lists. So only two jobs may claim a key at once. Further jobs leave the key to one shared job, which starts a little later.
 */

const MAX_CLAIMS_PER_KEY = 2
/** A shared job starts when a claim is released, or else after this delay, so that popular pages need not wait for a large job's end. */
const MIN_DELAY_MS = 500
const DELAY_MS_PER_PAGE = 2

/** The shared job that is waiting to work on a key. */
interface PendingJob<Member, Result> {
  /** The jobs that have left the key to it. */
  members: Member[]
  result: Promise<Result>
  start: () => void
}

interface KeyState<Member, Result> {
  claims: number
  lastClaimedAt: number
  /** How many pages the key selects. */
  size: number
  /** Resolves once the first job that claimed the key has reported its size, or has ended. */
  sizeKnown: Promise<void>
  resolveSizeKnown: () => void
  pending?: PendingJob<Member, Result>
}

/** The keys that one job works on itself. */
export interface Claim {
  keys: string[]
  /** Reports how many pages each key selects. A key that is left out keeps its last size. */
  setSizes(sizes: Map<string, number>): void
  /** Call it when the job has finished its own pages. Further calls do nothing. */
  release(): void
}

/** Tracks which of this process's jobs work on which key, and starts the shared jobs. */
export class KeyClaims<Member, Result> {
  private readonly keys = new Map<string, KeyState<Member, Result>>()

  /** `runShared` must release the claim that it is given. A key with fewer pages than `minSharedPages` is never shared. */
  constructor(
    private readonly runShared: (members: Member[], claim: Claim) => Promise<Result>,
    private readonly minSharedPages: number,
  ) {}

  /**
   * Claims each key for `member`, or adds `member` to the key's shared job. `shared` has the results of those jobs, by key.
   * The size of an `unsizedKeys` entry shows only at the end of its job, so it may be shared whatever its size.
   */
  async claimOrJoin(
    keys: string[],
    unsizedKeys: string[],
    member: Member,
  ): Promise<{ claim: Claim, shared: Map<string, Promise<Result>> }> {
    const sizesKnown = keys.flatMap(key => this.keys.get(key)?.sizeKnown ?? [])
    if (sizesKnown.length) await Promise.all(sizesKnown)
    const allKeys = [...keys, ...unsizedKeys]
    const shared = new Map<string, Promise<Result>>()
    for (const key of allKeys) {
      const state = this.keys.get(key)
      if (!state || (state.size < this.minSharedPages && !unsizedKeys.includes(key))) continue
      const isBusy = state.claims >= MAX_CLAIMS_PER_KEY && this.remainingDelayOf(state) > 0
      if (!state.pending && !isBusy) continue
      state.pending ??= this.scheduleSharedJob(key, state)
      state.pending.members.push(member)
      shared.set(key, state.pending.result)
    }
    return { shared, claim: this.claim(allKeys.filter(key => !shared.has(key))) }
  }

  private remainingDelayOf({ lastClaimedAt, size }: KeyState<Member, Result>): number {
    return lastClaimedAt + Math.max(MIN_DELAY_MS, size * DELAY_MS_PER_PAGE) - Date.now()
  }

  private scheduleSharedJob(key: string, state: KeyState<Member, Result>): PendingJob<Member, Result> {
    const members: Member[] = []
    let start!: () => void
    const result = new Promise<Result>((resolve) => {
      const timer = setTimeout(() => start(), this.remainingDelayOf(state)).unref()
      start = () => {
        clearTimeout(timer)
        state.pending = undefined
        resolve(this.runShared(members, this.claim([key])))
      }
    })
    // The members await the result only after their own work. Until then, a failure must not count as an unhandled rejection.
    result.catch(() => {})
    return { members, result, start }
  }

  private stateOf(key: string): KeyState<Member, Result> {
    if (!this.keys.has(key)) {
      let resolveSizeKnown!: () => void
      const sizeKnown = new Promise<void>(resolve => resolveSizeKnown = resolve)
      this.keys.set(key, { claims: 0, lastClaimedAt: 0, size: 0, sizeKnown, resolveSizeKnown })
    }
    return this.keys.get(key)!
  }

  private claim(keys: string[]): Claim {
    const claimed = new Map(keys.map(key => [key, this.stateOf(key)]))
    for (const state of claimed.values()) {
      state.claims++
      state.lastClaimedAt = Date.now()
    }
    return {
      keys,
      setSizes: (sizes) => {
        for (const [key, state] of claimed) {
          state.size = sizes.get(key) ?? state.size
          state.resolveSizeKnown()
        }
      },
      release: () => {
        for (const [key, state] of claimed) {
          claimed.delete(key)
          state.resolveSizeKnown()
          if (--state.claims < MAX_CLAIMS_PER_KEY) state.pending?.start()
          if (!state.claims) this.keys.delete(key)
        }
      },
    }
  }
}
