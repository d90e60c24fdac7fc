/** Whose share of the renders one takes from. */
export type Lane = 'visits' | 'jobs'

/** A render hangs once it has taken this long, and this many times as long as is usual. */
const HANGING_MS = 1500
const HANGING_FACTOR = 4
const TIMES_KEPT = 21

/** The places for renders in flight. Visits and jobs each have a right to half, and a render that hangs gives its place up. */
export class Slots {
  private readonly taken: Record<Lane, number> = { visits: 0, jobs: 0 }
  private lastLane: Lane = 'jobs'
  private readonly recentMs: number[] = []
  /** Renders that are still in flight, and have no slot. */
  hanging = 0
  /** Past so many they keep their slots, as a CMS that answers nothing is not helped by more requests. */
  private readonly mostHanging: number

  constructor(private readonly size: number, private readonly onHang: () => void) {
    this.mostHanging = size * 2
  }

  get hasRoom(): boolean {
    return this.taken.visits + this.taken.jobs < this.size
  }

  /** Who gets the next slot when both want it. */
  get nextLane(): Lane {
    const { visits, jobs } = this.taken
    return visits < jobs || (visits === jobs && this.lastLane === 'jobs') ? 'visits' : 'jobs'
  }

  /** Answers with the way to give it back. */
  take(lane: Lane): () => void {
    const start = performance.now()
    let isHanging = false
    this.taken[this.lastLane = lane]++
    const watch = setInterval(() => {
      if (this.hanging >= this.mostHanging || performance.now() - start < this.usualMs * HANGING_FACTOR) return
      clearInterval(watch)
      isHanging = true
      this.taken[lane]--
      this.hanging++
      this.onHang()
    }, HANGING_MS).unref()

    return () => {
      clearInterval(watch)
      if (isHanging) this.hanging--
      else this.taken[lane]--
      if (this.recentMs.push(performance.now() - start) > TIMES_KEPT) this.recentMs.shift()
    }
  }

  /** The lower quarter, so that the pages that hang do not become the measure. */
  private get usualMs(): number {
    return this.recentMs.length < TIMES_KEPT ? 0 : this.recentMs.toSorted((a, b) => a - b)[TIMES_KEPT >> 2]!
  }
}
