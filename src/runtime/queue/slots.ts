/** Whose share of the renders one takes from. */
export const LANES = ['visits', 'jobs'] as const
export type Lane = typeof LANES[number]

export type GiveBack = (hasFailed: boolean) => void

/** A render hangs once it has taken this long, and this many times as long as is usual. */
const HANGING_MS = 1500
const HANGING_FACTOR = 4
const TIMES_KEPT = 21

/** The places for renders in flight. Visits and jobs each have a right to half, and a render that hangs gives its place up. */
export class Slots {
  private readonly taken: Record<Lane, number> = { visits: 0, jobs: 0 }
  /** Renders that are still in flight, and have no slot. */
  private readonly hung: Record<Lane, number> = { visits: 0, jobs: 0 }
  /** Past so many of a lane they keep their slots, as a CMS that answers nothing is not helped by more requests. */
  private readonly mostHanging: number
  private lastLane: Lane = 'jobs'
  /** Of renders that did not fail. */
  private readonly recentMs: number[] = []

  constructor(private readonly size: number, private readonly onHang: () => void) {
    this.mostHanging = size * 2
  }

  get hanging(): number {
    return this.hung.visits + this.hung.jobs
  }

  get hasRoom(): boolean {
    return this.taken.visits + this.taken.jobs < this.size
  }

  /** Should all that a lane has in flight hang, the other's half must stay free. */
  admits(lane: Lane): boolean {
    return this.taken[lane] + this.hung[lane] < this.mostHanging + (this.size >> 1)
  }

  /** Who gets the next slot when both want it. */
  get nextLane(): Lane {
    const { visits, jobs } = this.taken
    return visits < jobs || (visits === jobs && this.lastLane === 'jobs') ? 'visits' : 'jobs'
  }

  take(lane: Lane): GiveBack {
    const start = performance.now()
    let counts = this.taken
    counts[this.lastLane = lane]++
    const watch = setInterval(() => {
      if (this.hung[lane] >= this.mostHanging || performance.now() - start < this.usualMs * HANGING_FACTOR) return
      clearInterval(watch)
      counts[lane]--
      counts = this.hung
      counts[lane]++
      this.onHang()
    }, HANGING_MS).unref()

    return (hasFailed) => {
      clearInterval(watch)
      counts[lane]--
      if (!hasFailed && this.recentMs.push(performance.now() - start) > TIMES_KEPT) this.recentMs.shift()
    }
  }

  /** The lower quarter, so that the slow pages do not become the measure. */
  private get usualMs(): number {
    return this.recentMs.length < TIMES_KEPT ? 0 : this.recentMs.toSorted((a, b) => a - b)[TIMES_KEPT >> 2]!
  }
}
