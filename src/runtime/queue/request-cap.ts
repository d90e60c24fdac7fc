import { Throttle } from './throttle'

const COSTS_KEPT = 10
/** Requests do not arrive as evenly as their renders start. */
const MARGIN = 1.05
/** Until a render has shown how many requests one takes. */
const FIRST_INTERVAL_MS = 1000

/** Keeps renders within so many outside requests a second, by the most that a recent one took. */
export class RequestCap {
  private readonly throttle = new Throttle()
  private readonly recentCosts: number[] = []

  constructor(private readonly perSecond: number) {
    this.throttle.space(Math.max(FIRST_INTERVAL_MS, 1000 / perSecond))
  }

  turn(): Promise<void> {
    return this.throttle.turn()
  }

  noteRender(requests: number): void {
    if (this.recentCosts.push(requests) > COSTS_KEPT) this.recentCosts.shift()
    const renders = this.perSecond / Math.max(1, ...this.recentCosts)
    // A render's requests come together, so no second may hold a part of one more.
    this.throttle.space(MARGIN * 1000 / (Math.floor(renders) || renders))
  }
}
