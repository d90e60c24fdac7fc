import { hostsIn } from '../model/recorded-tags'
import type { Traffic } from '../sources/traffic'
import type { PageReader, PageWriter } from '../store/registry/pages'
import { isRateLimited, type JobQueue, type Outcome, type RenderQueue, type RenderRequest } from './queue'
import { RateLimiter } from './rate-limiter'

export interface PacedQueueDeps {
  queue: RenderQueue
  registry: PageReader & PageWriter
  /** Outside requests a second, or 0 for no cap. */
  maxRequestRate: number
  onLimit: (host: string) => void
}

/** A page fails after so many refusals while its host served no other, or after so many in all. */
const [MOST_LONE_REFUSALS, MOST_REFUSALS] = [4, 10]
/** `maxRequestRate` expects a render to make as many requests as the most that one of so many recent renders made. */
const RECENT_RENDERS = 10
/** Requests do not leave as evenly as their renders start, so the rate stays a little below `maxRequestRate`. */
const MARGIN = 1.05

/** The queue as background work sees it: no faster than the CMS, and the owner, allow. Visitors never wait here. */
export class PacedQueue implements JobQueue {
  /** One for each host that has answered 429 lately. */
  private readonly limits = new Map<string, RateLimiter>()
  /** Keeps to `maxRequestRate`. */
  private readonly cap?: RateLimiter
  private readonly recentRequestCounts: number[] = []
  private readonly held = new Map<string, number>()
  /** The renders that are asked for. A 429 takes back those that have not begun. */
  private readonly asked = new Set<AbortController>()
  private readonly servedAt: number[] = []
  private refusalsSeen = 0

  constructor(private readonly deps: PacedQueueDeps) {
    // It starts slowly, until a render has shown how many requests one makes.
    if (deps.maxRequestRate) this.cap = new RateLimiter(Math.min(1, deps.maxRequestRate))
  }

  get width(): number {
    return this.deps.queue.width
  }

  has(route: string): boolean {
    return this.held.has(route) || this.deps.queue.has(route)
  }

  async render(route: string, demand: RenderRequest): Promise<Outcome> {
    const { held } = this
    held.set(route, (held.get(route) ?? 0) + 1)
    const release = (): unknown => held.get(route) === 1 ? held.delete(route) : held.set(route, held.get(route)! - 1)
    return this.renderUntilServed(route, demand).finally(release)
  }

  private async renderUntilServed(route: string, demand: RenderRequest): Promise<Outcome> {
    let [refusals, loneRefusals, refusedAt] = [0, 0, 0]
    let refusers: string[] = []
    for (;;) {
      const closure = (this.limits.size || this.cap) && await this.waitForTurn(route, demand, refusers)
      if (closure) return this.fail(route, closure)
      if (refusers.some(host => (this.limits.get(host)?.servedAt ?? 0) > refusedAt)) loneRefusals = 0
      const isRepeatable = !!demand.inJob && refusals < MOST_REFUSALS && loneRefusals < MOST_LONE_REFUSALS
      const outcome = await this.ask(route, { ...demand, isRepeatable })
      if (!outcome) continue
      if (!isRepeatable || !isRateLimited(outcome)) return outcome
      refusers = Object.keys(outcome.traffic!.limits!)
      refusedAt = Date.now()
      refusals++
      loneRefusals++
    }
  }

  /** The hosts that the page used when it was last rendered. `undefined` for a new page, whose hosts are not known yet. */
  private async hostsOf(route: string, { pinned }: RenderRequest): Promise<string[] | undefined> {
    const { registry } = this.deps
    const isNew = pinned && !(await registry.page(route))?.renderedClock
    return isNew ? undefined : hostsIn(await registry.tagsOf(route))
  }

  /** Waits until the page may be rendered. Returns an error message if one of its hosts wants no requests for a long time. */
  private async waitForTurn(route: string, demand: RenderRequest, refusers: string[]): Promise<string | undefined> {
    const known = this.limits.size ? await this.hostsOf(route, demand) : []
    const ownHosts = new Set([...refusers, ...known ?? []])
    // A new page may use any host, so it waits for all that are limited. It fails only for one that has refused it.
    for (const host of known ? ownHosts : [...this.limits.keys()]) {
      if (this.limits.get(host)?.hasRecovered) this.limits.delete(host)
      const limit = this.limits.get(host)
      await limit?.wait()
      const closedUntil = ownHosts.has(host) && limit?.closedUntil
      if (closedUntil) return `${host} answered 429, and wants no requests until ${new Date(closedUntil).toISOString()}.`
    }
    const refusalsBefore = this.refusalsSeen
    await this.cap?.wait()
    if (this.refusalsSeen !== refusalsBefore) return this.waitForTurn(route, demand, refusers)
  }

  private async fail(route: string, error: string): Promise<Outcome> {
    await this.deps.registry.fail({ route }, { error })
    return { kind: 'failed', tags: [], error }
  }

  private async ask(route: string, demand: RenderRequest): Promise<Outcome | undefined> {
    const [asking, askedAt] = [new AbortController(), Date.now()]
    this.asked.add(asking)
    const outcome = await this.deps.queue.renderUnless(asking.signal, route, demand).finally(() => this.asked.delete(asking))
    if (!outcome?.traffic) return outcome
    const { requests } = outcome.traffic
    this.adjustCap(requests)
    if (requests) this.learn(outcome.traffic, askedAt)
    return outcome
  }

  private adjustCap(requests: number): void {
    if (!this.cap) return
    if (this.recentRequestCounts.push(requests) > RECENT_RENDERS) this.recentRequestCounts.shift()
    const renders = this.deps.maxRequestRate / Math.max(1, ...this.recentRequestCounts)
    // A render makes its requests all at once, so only whole renders fit into a second.
    this.cap.setRate((Math.floor(renders) || renders) / MARGIN)
  }

  private learn({ hosts, limits = {} }: Traffic, askedAt: number): void {
    const now = Date.now()
    while (this.servedAt[0]! < now - 1000) this.servedAt.shift()
    for (const host of hosts) {
      if (!(host in limits)) this.limits.get(host)?.noteServed()
    }
    for (const [host, retryAfterMs] of Object.entries(limits)) {
      if (!this.limits.has(host)) this.limits.set(host, new RateLimiter())
      this.limits.get(host)!.noteRefusal(retryAfterMs, askedAt, this.servedAt.length)
      this.refusalsSeen++
      this.deps.onLimit(host)
      for (const asking of this.asked) asking.abort()
    }
    if (!Object.keys(limits).length) this.servedAt.push(now)
  }
}
