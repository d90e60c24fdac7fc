import { metrics } from '../observe/metrics'
import type { RenderQueue } from '../queue/queue'
import type { Freshness } from '../store/registry/freshness'
import type { LocalPages } from '../store/registry/pages'
import type { Peers } from '../store/registry/peers'
import type { Entry } from './memory'

export interface RefreshDeps {
  registry: Freshness & LocalPages & Peers
  queue: RenderQueue
  concurrency: number
  onError: (error: unknown) => void
}

/** Past so many, a page waits for its next visit. */
const MOST_WAITING = 1000

/** Has the old copies that visitors got rendered again. Few are in the queue at a time, as nobody waits for them. */
export class Refreshes {
  /** By route: when the copy that was served had been rendered. */
  private readonly waiting = new Map<string, number>()
  private underWay = 0

  constructor(private readonly deps: RefreshDeps) {}

  /** A failing page keeps to its back-off. */
  add({ page: { route, failures }, copy }: Entry): void {
    const { registry, queue } = this.deps
    if (queue.has(route)) return queue.promote(route)
    if (failures || registry.trouble || this.waiting.has(route)) return
    if (this.underWay >= this.deps.concurrency) metrics.overload.stale++
    if (this.waiting.size >= MOST_WAITING) return
    this.waiting.set(route, copy.renderedAt)
    this.advance()
  }

  private advance(): void {
    for (const [route, seenRenderAt] of this.waiting) {
      if (this.underWay >= this.deps.concurrency) return
      this.waiting.delete(route)
      this.underWay++
      this.refresh(route, seenRenderAt).catch(this.deps.onError).then(() => {
        this.underWay--
        this.advance()
      })
    }
  }

  private async refresh(route: string, seenRenderAt: number): Promise<void> {
    const { registry, queue } = this.deps
    if (registry.trouble) return
    const askedAt = await registry.clock()
    const page = registry.localPage(route)
    if (page?.copy?.renderedAt !== seenRenderAt) return
    if (queue.has(route)) return queue.promote(route)
    await queue.render(route, { since: page.dirtyClock, askedAt, urgent: true, seenRenderAt, cause: 'a visit to an old copy' })
  }
}
