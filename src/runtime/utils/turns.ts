/*
 * Renders that are ready at once would run back to back, and a hit would wait for them all. So each
 * stretch of their work waits for a turn, and the event loop looks for requests between two turns.
 */

/** A round of the event loop that took longer has found work. */
const EMPTY_ROUND_MS = 0.05
/** Short stretches may share a round for so long. */
const SHORTEST_SHARE_MS = 0.5
/** And for so long until the first visitor, since renders that run back to back take a tenth less time. */
const UNVISITED_SHARE_MS = 25
/** After a stretch, requests that keep coming have the thread for this part of its time. A new connection needs several rounds. */
const REST = 0.25
/** The weight of the newest round in the average of what all else takes. */
const NEWEST_WEIGHT = 1 / 8
/** A round that took so many times the usual has met a pause, as of the garbage collector. */
const PAUSE_FACTOR = 4

class Turns {
  /** All requests so far, less those of tools. */
  visits = 0
  private readonly waiting: (() => void)[] = []
  private isPlanned = false
  private plannedAt = 0
  private restUntil = 0
  private usualOthersMs = 0
  private shareStart = 0
  private shareEnd = 0

  take(): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.push(resolve)
      if (!this.isPlanned) this.plan()
    })
  }

  /** Node runs all that follows from one immediate before it starts the next. */
  private plan(): void {
    this.isPlanned = true
    this.plannedAt = performance.now()
    setImmediate(this.open)
    this.waiting.forEach(() => setImmediate(this.admit))
    setImmediate(this.close)
  }

  /**
   * The waiting get as long as all else usually takes, so that a flood of live renders cannot starve a job.
   * Requests that came during a pause have waited long enough, and go first.
   */
  private readonly open = (): void => {
    const now = this.shareStart = performance.now()
    const othersMs = now - this.plannedAt
    this.usualOthersMs += (othersMs - this.usualOthersMs) * NEWEST_WEIGHT
    const shareMs = Math.max(this.visits > 0 ? SHORTEST_SHARE_MS : UNVISITED_SHARE_MS, this.usualOthersMs)
    const isResting = othersMs > EMPTY_ROUND_MS && now < this.restUntil
    this.shareEnd = isResting || othersMs > shareMs * PAUSE_FACTOR ? 0 : now + shareMs
  }

  private readonly admit = (): void => {
    if (performance.now() < this.shareEnd) this.waiting.shift()?.()
  }

  private readonly close = (): void => {
    const now = performance.now()
    if (this.shareEnd) this.restUntil = now + (now - this.shareStart) * REST
    this.isPlanned = false
    if (this.waiting.length) this.plan()
  }
}

// The Vue app and Nitro are bundled apart, so they meet on a global.
const TURNS_KEY: unique symbol = Symbol.for('nuxt-jit:turns')
const holder = globalThis as { [TURNS_KEY]?: Turns }

const turns = (): Turns => holder[TURNS_KEY] ??= new Turns()

/** Await it ahead of work that nobody needs within a few milliseconds, and that may take as long. */
export const takeTurn = (): Promise<void> => turns().take()

/** Call it for each request. From the first on, turns are short. */
export const noteRequest = (): void => void turns().visits++

/** Takes back the note of a request that no visitor waits for, such as the poll of a job. */
export const discountRequest = (): void => void turns().visits--
