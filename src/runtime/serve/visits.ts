import type { ServerResponse } from 'node:http'
import { LRUCache } from 'lru-cache'
import type { Conditions } from '../model/conditions'
import { type Copy, type Encoding, hasEnded, type Part } from '../model/page'
import { type CopyAddress, joinRoute } from '../model/variants'
import { metrics } from '../observe/metrics'
import type { Outcome, RenderQueue, RenderRequest } from '../queue/queue'
import { explainConditions, explainContext, explainLimit } from '../reads/explain'
import type { UnstoredAnswer } from '../render/rendered'
import type { Freshness } from '../store/registry/freshness'
import type { LocalPages, PageReader } from '../store/registry/pages'
import type { Peers } from '../store/registry/peers'
import type { Matcher, Visitor } from './matcher'
import type { PageMemory } from './memory'
import type { Overflow } from './overflow'
import type { Reply } from './replies'
import type { CacheStatus } from './send'
import { VariantLimit, type VariantLimitDeps } from './variant-limit'

export interface VisitDeps extends VariantLimitDeps {
  registry: VariantLimitDeps['registry'] & Freshness & PageReader & LocalPages & Peers
  memory: PageMemory
  matcher: Matcher
  queue: RenderQueue
  maxPages: number
  /** How long a visitor waits for their render to begin. */
  patienceMs: number
  overflow: Pick<Overflow, 'isFull'>
  /** Told why a visitor of a page got no copy. */
  explain: (route: string, reasons: string[]) => void
  /** A visitor got no copy because the middleware left other values in `event.context`. The page's record does not show that. */
  onContextDiffers: (route: string, explanation: string) => void
}

export interface Visit extends Visitor {
  encoding: Encoding
  /** What the middleware leaves in this visitor's `event.context`. Nothing if it does not let them pass. */
  passMiddleware: (conditions: Conditions) => Promise<object | undefined>
  /** Told the conditions of a copy that this visitor does not meet. */
  onUnfit?: (conditions: Conditions) => void
  /** Told of a render that was not stored, and that their own would repeat if its URL is theirs. */
  onAnswer?: (answer: UnstoredAnswer) => void
  /** Closes when the client leaves. */
  res?: ServerResponse
}

export interface StoredReply {
  reply: Reply
  copy: Copy
  status: CacheStatus
  /** The middleware had to let this visitor pass, so no shared cache may keep the reply. */
  wasChecked?: boolean
}

/**
 * `personal`: the page depends on the visitor, and this one needs a live render. `unstored`: nobody has a copy now.
 * `busy`: the queue had no room in time, or the client left first.
 */
export type Resolution = StoredReply | 'personal' | 'unstored' | 'busy'

/** What came of asking for one copy. A render that was not stored may still have conditions. */
interface Lookup {
  resolution: Resolution
  conditions?: Conditions
}

const UNSTORED: Lookup = { resolution: 'unstored' }
const SHORT_PATIENCE_MS = 100

/** The way to a copy for a visitor who has to wait for it. */
export class Visits {
  /** Spares a page that is not stored the anonymous render before each live one. */
  private readonly recentlyRefused = new LRUCache<string, Lookup>({ max: 1000, ttl: 60_000 })
  private readonly limit: VariantLimit

  constructor(private readonly deps: VisitDeps) {
    this.limit = new VariantLimit(deps)
  }

  /** Finds the visitor's copy, and has those on the way to it rendered and stored. */
  async resolve(visit: Visit): Promise<Resolution> {
    const { matcher, explain, onContextDiffers } = this.deps
    let context: Promise<object | undefined> | undefined
    for (const followsMiddleware of [false, true]) {
      const visitor = { ...visit, followsMiddleware }
      const { address, resolution } = await this.find(visitor)
      if (typeof resolution === 'string' || !matcher.needsMiddleware(address!, resolution.copy.conditions, visitor)) return resolution
      const left = await (context ??= visit.passMiddleware(resolution.copy.conditions!))
      // The middleware may also have changed the request's headers.
      if (!left || matcher.refine(address!, resolution.copy.conditions, visitor) !== address) break
      const changed = matcher.findChangedKey(address!, resolution.copy.conditions, visitor, left)
      if (!changed) return { ...resolution, wasChecked: matcher.differsBeyondUrl(address!, resolution.copy.conditions, visitor) }
      if (followsMiddleware) {
        const explanation = explainContext(changed)
        explain(visit.target.route, [explanation])
        onContextDiffers(visit.target.route, explanation)
      }
    }
    return 'personal'
  }

  private async find(visit: Visit): Promise<{ address?: CopyAddress, resolution: Resolution }> {
    const { matcher, memory, explain } = this.deps
    let address = matcher.start(visit)
    while (address) {
      const route = joinRoute(address)
      // Even an outdated copy's conditions show the way, so only the last copy must be fresh.
      const copy = (memory.get(route) ?? memory.load(route))?.copy
      let conditions = copy ? copy.conditions ?? {} : this.recentlyRefused.get(route)?.conditions
      let next = conditions ? matcher.refine(address, conditions, visit) : address
      if (next === address) {
        const lookup = await this.obtain(address, route, visit)
        conditions = lookup.conditions
        if (conditions) next = matcher.refine(address, conditions, visit)
        if (next === address) return { address, resolution: lookup.resolution }
      }
      if (!next) {
        explain(address.page, explainConditions(conditions))
        visit.onUnfit?.(conditions!)
      }
      address = next
    }
    return { resolution: 'personal' }
  }

  private async obtain(address: CopyAddress, route: string, visit: Visit): Promise<Lookup> {
    const { registry, maxPages, explain } = this.deps
    const { target: { part }, encoding } = visit
    const read = (status: CacheStatus): Lookup => this.read(route, part, encoding, status)
    // The request came while the server was still trying to reach its registry.
    if (registry.trouble) return registry.localPage(route)?.expired ? UNSTORED : read('STALE')
    const [askedAt, page] = await Promise.all([registry.clock(), registry.page(route)])
    const since = page?.dirtyClock ?? 0
    const isVariant = Object.keys(address.variant).length > 0
    if (!page && !maxPages) return UNSTORED

    const refused = !page?.copy && !since && this.recentlyRefused.get(route)
    // A page that was missing may have been published since, and its own visitor finds that out.
    if (refused && (refused.resolution === 'personal' || part === 'payload')) return refused

    // Another visit may have stored it while this one was in the middleware.
    if (page?.copy && !await registry.catchUp()) return UNSTORED
    const current = page?.copy && !since && !hasEnded(page.copy) ? page.copy : undefined
    const ready = current ? read('HIT') : UNSTORED
    if (ready.resolution !== 'unstored' || (current && !current[part])) return ready

    const demand = { since, askedAt, urgent: true, seenRenderAt: page?.copy ? undefined : 0, cause: 'a visit' }
    const render = (): Promise<Outcome | 'busy'> => this.waitFor(route, demand, visit.res)
    const outcome = await (isVariant && !page ? this.limit.admit(route, render) : render())
    if (!outcome) {
      explain(address.page, [explainLimit(this.deps.maxVariants)])
      return { resolution: 'personal' }
    }
    if (outcome === 'busy') return { resolution: 'busy' }
    if (outcome.kind !== 'stored' && outcome.answer) await this.offerAnswer(address, outcome.answer, visit)
    if (outcome.kind === 'private' || outcome.kind === 'gone') {
      const isPersonal = outcome.kind === 'private' || isVariant
      const lookup: Lookup = { resolution: isPersonal ? 'personal' : 'unstored', conditions: outcome.conditions }
      // Junk URLs are not worth their memory, but a link to a missing page is prefetched from every page that shows it.
      if (lookup.conditions || isPersonal || part === 'payload') this.recentlyRefused.set(route, lookup)
      return lookup
    }
    return outcome.kind !== 'deleted' && await registry.catchUp() ? read(outcome.kind === 'stored' ? 'MISS' : 'STALE') : UNSTORED
  }

  private async waitFor(route: string, demand: RenderRequest, res?: ServerResponse): Promise<Outcome | 'busy'> {
    const { queue, overflow, patienceMs } = this.deps
    if (res?.closed) return 'busy'
    const waiting = new AbortController()
    const giveUp = (): void => waiting.abort()
    // Where a 503 is what follows, it should come soon.
    const timer = setTimeout(giveUp, overflow.isFull ? Math.min(patienceMs, SHORT_PATIENCE_MS) : patienceMs)
    res?.once('close', giveUp)
    metrics.waitingVisits++
    try {
      return await queue.renderUnless(waiting.signal, route, demand) ?? 'busy'
    }
    finally {
      metrics.waitingVisits--
      clearTimeout(timer)
      res?.off('close', giveUp)
    }
  }

  private async offerAnswer(address: CopyAddress, answer: UnstoredAnswer, visit: Visit): Promise<void> {
    const context = visit.onAnswer && await visit.passMiddleware(answer.conditions)
    if (context && this.deps.matcher.isSameAnswer(address, answer, visit, context)) visit.onAnswer!(answer)
  }

  private read(route: string, part: Part, encoding: Encoding, status: CacheStatus): Lookup {
    const { memory } = this.deps
    const entry = memory.load(route)
    if (!entry || hasEnded(entry.copy)) return UNSTORED
    const reply = memory.reply(entry, part, encoding)
    return { conditions: entry.copy.conditions ?? {}, resolution: reply ? { reply, copy: entry.copy, status } : 'unstored' }
  }
}
