import { hostsIn } from '../core/recorded-tags'
import type { Traffic } from '../render/sources/traffic'
import type { PageReader, PageWriter } from '../store/registry/pages'
import { HostLimit } from './host-limit'
import { type Demand, isRateLimited, type JobQueue, type Outcome, type RenderQueue } from './queue'
import { RequestCap } from './request-cap'

export interface PacedQueueParts {
  queue: RenderQueue
  registry: PageReader & PageWriter
  /** Outside requests a second, or 0 for no cap. */
  maxRequestRate: number
  onLimit: (host: string) => void
}

/** A page fails after so many refusals while its host served no other, or after so many in all. */
const [MOST_LONE_REFUSALS, MOST_REFUSALS] = [4, 10]

/** The queue as background work sees it: no faster than the CMS, and the owner, allow. Visitors never wait here. */
export class PacedQueue implements JobQueue {
  private readonly limits = new Map<string, HostLimit>()
  private readonly cap?: RequestCap
  private readonly held = new Map<string, number>()
  /** The renders that are asked for. A 429 takes back those that have not begun. */
  private readonly asked = new Set<AbortController>()
  private readonly servedAt: number[] = []
  private refusalsSeen = 0
  /** Of the last two renders. What they have in common stands in for the hosts of a page that is new. */
  private recentHosts: string[][] = []

  constructor(private readonly parts: PacedQueueParts) {
    if (parts.maxRequestRate) this.cap = new RequestCap(parts.maxRequestRate)
  }

  get width(): number {
    return this.parts.queue.width
  }

  has(route: string): boolean {
    return this.held.has(route) || this.parts.queue.has(route)
  }

  async render(route: string, demand: Demand): Promise<Outcome> {
    const { held } = this
    held.set(route, (held.get(route) ?? 0) + 1)
    const release = (): unknown => held.get(route) === 1 ? held.delete(route) : held.set(route, held.get(route)! - 1)
    return this.renderUntilServed(route, demand).finally(release)
  }

  private async renderUntilServed(route: string, demand: Demand): Promise<Outcome> {
    let [refusals, loneRefusals, refusedAt] = [0, 0, 0]
    let refusers: string[] = []
    for (;;) {
      const closure = (this.limits.size || this.cap) && await this.waitForTurn(route, refusers)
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

  /** Answers with the reason if a host of the page wants no requests for a long time. */
  private async waitForTurn(route: string, refusers: string[]): Promise<string | undefined> {
    const known = this.limits.size ? hostsIn(await this.parts.registry.tagsOf(route)) : []
    const [last = [], beforeLast = last] = this.recentHosts
    for (const host of new Set([...refusers, ...known.length ? known : last.filter(host => beforeLast.includes(host))])) {
      if (this.limits.get(host)?.isForgotten) this.limits.delete(host)
      const limit = this.limits.get(host)
      await limit?.turn()
      if (limit?.closedUntil) return `${host} answered 429, and wants no requests until ${new Date(limit.closedUntil).toISOString()}.`
    }
    const refusalsBefore = this.refusalsSeen
    await this.cap?.turn()
    if (this.refusalsSeen !== refusalsBefore) return this.waitForTurn(route, refusers)
  }

  private async fail(route: string, error: string): Promise<Outcome> {
    await this.parts.registry.fail({ route }, error)
    return { kind: 'failed', tags: [], error }
  }

  private async ask(route: string, demand: Demand): Promise<Outcome | undefined> {
    const [asking, askedAt] = [new AbortController(), Date.now()]
    this.asked.add(asking)
    const outcome = await this.parts.queue.renderUnless(asking.signal, route, demand).finally(() => this.asked.delete(asking))
    if (outcome?.traffic) this.cap?.noteRender(outcome.traffic.requests)
    if (outcome?.traffic?.requests) this.learn(outcome.traffic, askedAt)
    return outcome
  }

  private learn({ hosts, limits = {} }: Traffic, askedAt: number): void {
    const now = Date.now()
    this.recentHosts = [hosts, ...this.recentHosts.slice(0, 1)]
    while (this.servedAt[0]! < now - 1000) this.servedAt.shift()
    for (const host of hosts) {
      if (!(host in limits)) this.limits.get(host)?.noteServed()
    }
    for (const [host, retryAfterMs] of Object.entries(limits)) {
      if (!this.limits.has(host)) this.limits.set(host, new HostLimit())
      this.limits.get(host)!.noteRefusal(retryAfterMs, askedAt, this.servedAt.length)
      this.refusalsSeen++
      this.parts.onLimit(host)
      for (const asking of this.asked) asking.abort()
    }
    if (!Object.keys(limits).length) this.servedAt.push(now)
  }
}
