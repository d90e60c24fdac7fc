import { hostsIn } from '../model/recorded-tags'
import type { Traffic } from '../sources/traffic'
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
  /** The last two pages that a `generate` job rendered, by which the hosts of its new pages are guessed. */
  private lastGenerated: { route: string, jobClock: number, hosts: string[] }[] = []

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

  /** `isLikely` is false for a guess from one other page. */
  private async hostsOf(route: string, { since, pinned }: Demand): Promise<{ hosts: string[], isLikely: boolean }> {
    const { registry } = this.parts
    const isNew = pinned && !(await registry.page(route))?.renderedClock
    if (!isNew) return { hosts: hostsIn(await registry.tagsOf(route)), isLikely: true }
    const [last, beforeLast] = this.lastGenerated.filter(({ jobClock }) => jobClock === since)
    return { hosts: last?.hosts.filter(host => beforeLast?.hosts.includes(host) ?? true) ?? [], isLikely: !!beforeLast }
  }

  /** Answers with the reason if a host of the page wants no requests for a long time. */
  private async waitForTurn(route: string, demand: Demand, refusers: string[]): Promise<string | undefined> {
    const { hosts = [], isLikely = false } = this.limits.size ? await this.hostsOf(route, demand) : {}
    for (const host of new Set([...refusers, ...hosts])) {
      if (this.limits.get(host)?.isForgotten) this.limits.delete(host)
      const limit = this.limits.get(host)
      await limit?.turn()
      const closedUntil = (isLikely || refusers.includes(host)) && limit?.closedUntil
      if (closedUntil) return `${host} answered 429, and wants no requests until ${new Date(closedUntil).toISOString()}.`
    }
    const refusalsBefore = this.refusalsSeen
    await this.cap?.turn()
    if (this.refusalsSeen !== refusalsBefore) return this.waitForTurn(route, demand, refusers)
  }

  private async fail(route: string, error: string): Promise<Outcome> {
    await this.parts.registry.fail({ route }, { error })
    return { kind: 'failed', tags: [], error }
  }

  private async ask(route: string, demand: Demand): Promise<Outcome | undefined> {
    const [asking, askedAt] = [new AbortController(), Date.now()]
    this.asked.add(asking)
    const outcome = await this.parts.queue.renderUnless(asking.signal, route, demand).finally(() => this.asked.delete(asking))
    if (!outcome?.traffic) return outcome
    const { requests, hosts } = outcome.traffic
    const others = this.lastGenerated.filter(other => other.route !== route)
    if (demand.pinned) this.lastGenerated = [{ route, hosts, jobClock: demand.since }, ...others.slice(0, 1)]
    this.cap?.noteRender(requests)
    if (requests) this.learn(outcome.traffic, askedAt)
    return outcome
  }

  private learn({ hosts, limits = {} }: Traffic, askedAt: number): void {
    const now = Date.now()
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
