import { LRUCache } from 'lru-cache'
import type { Entry, PageMemory } from '../store/memory'
import type { Encoding, Part, Registry } from '../store/registry'
import type { Reply } from '../store/replies'
import type { Target } from './route'
import type { RenderQueue } from './scheduler'

export interface VisitParts {
  registry: Registry
  memory: PageMemory
  queue: RenderQueue
  maxPages: number
}

/** What visitors' requests set in motion: first renders, and refreshes of old copies. */
export class Visits {
  /** Spares a private page the anonymous render before each live one. */
  private readonly recentlyPrivate = new LRUCache<string, true>({ max: 1000, ttl: 60_000 })

  constructor(private readonly parts: VisitParts) {}

  /** Has the page rendered and stored. Nothing means that the visitor needs a live render. */
  async store({ route, part }: Target, encoding: Encoding): Promise<{ reply: Reply, status: 'MISS' | 'STALE' } | undefined> {
    const { registry, queue, maxPages } = this.parts
    if (registry.trouble) return this.readUnconfirmed(route, part, encoding)
    const [askedAt, page] = await Promise.all([registry.clock(), registry.page(route)])
    const since = page?.dirtyClock ?? 0
    if (!page && !maxPages) return
    if (!page?.copy && !since && this.recentlyPrivate.has(route)) return

    // Another visit may have stored it while this one was in the middleware.
    if (page?.copy && !await registry.catchUp()) return
    const ready = page?.copy && !since ? this.read(route, part, encoding) : undefined
    if (ready) return { reply: ready, status: 'MISS' }
    if (page?.copy && !since && !page.copy[part]) return

    const { kind } = await queue.render(route, { since, askedAt, urgent: true, seenRenderAt: page?.copy ? undefined : 0 })
    if (kind === 'private') this.recentlyPrivate.set(route, true)
    const reply = (kind === 'stored' || kind === 'failed') && await registry.catchUp() ? this.read(route, part, encoding) : undefined
    return reply && { reply, status: kind === 'stored' ? 'MISS' : 'STALE' }
  }

  /** For a request that came while the server was still trying to reach its registry. */
  private readUnconfirmed(route: string, part: Part, encoding: Encoding): { reply: Reply, status: 'STALE' } | undefined {
    const reply = this.parts.registry.localPage(route)?.expired ? undefined : this.read(route, part, encoding)
    return reply && { reply, status: 'STALE' }
  }

  private read(route: string, part: Part, encoding: Encoding): Reply | undefined {
    const { memory } = this.parts
    const entry = memory.load(route)
    return entry && memory.reply(entry, part, encoding)
  }

  /** Puts a stale page at the front of the queue. A failing one keeps to its back-off. */
  async refresh({ page: { route, dirtyClock, failures }, copy }: Entry): Promise<void> {
    const { registry, queue } = this.parts
    if (queue.has(route)) return queue.promote(route)
    if (failures || registry.trouble) return
    await queue.render(route, { since: dirtyClock, askedAt: await registry.clock(), urgent: true, seenRenderAt: copy.renderedAt })
  }
}
