/** Without `Retry-After`, the pauses after the first, the second and each further refusal in a row. */
const PAUSES_MS = [1000, 2000, 4000]
const LONGEST_PAUSE_MS = 3600_000
/** Jobs do not wait for a pause that is longer than this. The host's pages fail instead, and are retried later. */
const LONGEST_WAIT_MS = 60_000
/** A host is no longer limited once this much time has passed since its last pause ended. */
const RECOVERY_MS = 30_000

/** The rate never falls below this many renders a second. */
const LOWEST_RATE = 0.5
/** A refusal lowers the rate from what the host served in the last second, but assumes at least this many renders a second. */
const LOWEST_ASSUMED_RATE = 3
/** As in TCP's congestion control, a refusal multiplies the rate by `DECREASE`, and a success adds `INCREASE` to it. */
const DECREASE = 0.7
const INCREASE = 0.05

/** Spaces out the starts of renders, first come first served. Its rate is either set, or learned from a host's 429 answers. */
export class RateLimiter {
  /** The time at which the host last served a render. */
  servedAt = 0
  private readonly waiting: (() => void)[] = []
  private timer?: NodeJS.Timeout
  private lastStart = 0
  private pausedUntil = 0
  private refusedAt = 0
  private refusalsInRow = 0

  /** `rate` is in renders a second. */
  constructor(private rate = Infinity) {}

  get hasRecovered(): boolean {
    return Date.now() > this.pausedUntil + RECOVERY_MS
  }

  /** The time at which the current pause ends, if that is too far away to wait for. */
  get closedUntil(): number | undefined {
    return this.pausedUntil - Date.now() > LONGEST_WAIT_MS ? this.pausedUntil : undefined
  }

  /** Resolves when a render may start. It also resolves once `closedUntil` is set, so check that afterwards. */
  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.push(resolve)
      this.advance()
    })
  }

  setRate(rate: number): void {
    this.rate = rate
    this.advance()
  }

  noteServed(): void {
    this.servedAt = Date.now()
    this.refusalsInRow = 0
    this.setRate(this.rate + INCREASE)
  }

  /** `askedAt` is when the refused render was queued, and `servedRate` how many renders succeeded in the last second. */
  noteRefusal(retryAfterMs: number, askedAt: number, servedRate: number): void {
    // Renders that were in flight together are refused together, which counts as one refusal.
    if (askedAt > this.refusedAt) {
      this.refusedAt = Date.now()
      this.refusalsInRow++
      this.rate = Math.max(LOWEST_RATE, DECREASE * Math.min(this.rate, Math.max(LOWEST_ASSUMED_RATE, servedRate)))
    }
    const pause = retryAfterMs || (PAUSES_MS[Math.max(0, this.refusalsInRow - 1)] ?? PAUSES_MS.at(-1)!)
    this.pausedUntil = Math.max(this.pausedUntil, Date.now() + Math.min(pause, LONGEST_PAUSE_MS))
    this.advance()
  }

  private advance(): void {
    clearTimeout(this.timer)
    while (this.waiting.length) {
      const waitMs = Math.max(this.pausedUntil, this.lastStart + 1000 / this.rate) - Date.now()
      if (waitMs > 0 && !this.closedUntil) return void (this.timer = setTimeout(() => this.advance(), waitMs).unref())
      this.lastStart = Date.now()
      this.waiting.shift()!()
    }
  }
}
