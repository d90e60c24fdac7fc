import { Throttle } from './throttle'

/** Without `Retry-After`, the pauses after refusals in a row. */
const PAUSES_MS = [1000, 2000, 4000]
const LONGEST_PAUSE_MS = 3600_000
/** A longer pause is not waited for: the host's pages fail, and are retried after it. */
const LONGEST_WAIT_MS = 60_000
const FORGOTTEN_AFTER_MS = 30_000

/** Renders a second. The rate falls by a share at each refusal, and rises by a step at each success. */
const [LOWEST_RATE, LOWEST_FIRST_RATE, FALL, RISE] = [0.5, 3, 0.7, 0.05]

/** What is known of the rate limit of a host that has answered 429. */
export class HostLimit {
  private readonly throttle = new Throttle()
  private rate = Infinity
  private refusedAt = 0
  private refusalsInRow = 0
  servedAt = 0

  get isForgotten(): boolean {
    return Date.now() > this.throttle.pausedUntil + FORGOTTEN_AFTER_MS
  }

  /** The end of a pause that is too long to wait for. */
  get closedUntil(): number | undefined {
    const { pausedUntil } = this.throttle
    return pausedUntil - Date.now() > LONGEST_WAIT_MS ? pausedUntil : undefined
  }

  async turn(): Promise<void> {
    if (!this.closedUntil) await this.throttle.turn()
  }

  noteServed(): void {
    this.servedAt = Date.now()
    this.refusalsInRow = 0
    this.throttle.space(1000 / (this.rate += RISE))
  }

  /** `servedRate` is how many renders succeeded in the last second. */
  noteRefusal(retryAfterMs: number, askedAt: number, servedRate: number): void {
    const { throttle } = this
    // The renders that were in flight together tell the same news.
    if (askedAt > this.refusedAt) {
      this.refusedAt = Date.now()
      this.refusalsInRow++
      this.rate = Math.max(LOWEST_RATE, FALL * Math.min(this.rate, Math.max(LOWEST_FIRST_RATE, servedRate)))
    }
    const pause = retryAfterMs || (PAUSES_MS[Math.max(0, this.refusalsInRow - 1)] ?? PAUSES_MS.at(-1)!)
    throttle.pausedUntil = Math.max(throttle.pausedUntil, Date.now() + Math.min(pause, LONGEST_PAUSE_MS))
    throttle.space(1000 / this.rate)
    if (this.closedUntil) throttle.dismissAll()
  }
}
