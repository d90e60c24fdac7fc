import { describeError } from '../core/errors'
import { refusedTag, servedTag } from '../core/recorded-tags'
import type { Rendered } from '../render/rendered'
import type { PageStore } from '../store/page-store'
import type { Freshness } from '../store/registry/freshness'
import type { Attempt, PageReader, PageWriter } from '../store/registry/pages'
import { causeOf, type Completion, type Demand, isAnswered, type Outcome, type RenderQueue, toStored } from './queue'

interface Waiter extends Demand {
  resolve: (completion: Completion) => void
}

/** A page whose tags are new at every render could otherwise be superseded for ever. */
const MAX_SUPERSEDED = 10

export interface SchedulerParts {
  registry: Freshness & PageReader & PageWriter
  store: PageStore
  /** `jobClock` is the counter's value, for a render that is part of a job. */
  render: (route: string, jobClock?: number) => Promise<Rendered>
  report: (route: string, outcome: Outcome, isInJob: boolean) => void
  concurrency: number
  /** Seconds. */
  refreshUntagged?: number | false
}

/** A continuous pool of renders: one at a time for a route, shared by all who wait for it. */
export class Scheduler implements RenderQueue {
  private readonly waiters = new Map<string, Waiter[]>()
  private readonly urgent = new Set<string>()
  private readonly queued = new Set<string>()
  private readonly running = new Map<string, Promise<void>>()
  /** Superseded renders that wait for a slot again. */
  private readonly repeats: (() => void)[] = []
  /** A page gives its slot up once it is rendered, so the next render does not wait for its files. */
  private slotsTaken = 0
  private paused = true

  constructor(private readonly parts: SchedulerParts) {}

  /** A round that is being rendered, and one that is being stored. */
  get width(): number {
    return this.parts.concurrency * 2
  }

  async render(route: string, demand: Demand): Promise<Outcome> {
    return (await this.complete(route, demand)).outcome
  }

  complete(route: string, demand: Demand): Promise<Completion> {
    return new Promise((resolve) => {
      const waiters = this.waiters.get(route) ?? []
      this.waiters.set(route, waiters)
      waiters.push({ ...demand, resolve })
      this.enqueue(route, !!demand.urgent)
    })
  }

  has(route: string): boolean {
    return this.waiters.has(route)
  }

  promote(route: string): void {
    if (this.queued.delete(route)) this.urgent.add(route)
  }

  resume(): void {
    this.paused = false
    this.pump()
  }

  async drain(): Promise<void> {
    this.paused = true
    await Promise.all(this.running.values())
  }

  private enqueue(route: string, urgent: boolean): void {
    if (!this.running.has(route) && !this.urgent.has(route)) this.queued.add(route)
    if (urgent) this.promote(route)
    this.pump()
  }

  private pump(): void {
    while (this.slotsTaken < this.parts.concurrency) {
      const start = this.repeats.shift() ?? this.takeNext()
      if (!start) return
      this.slotsTaken++
      start()
    }
  }

  private takeNext(): (() => void) | undefined {
    const queue = this.urgent.size ? this.urgent : this.queued
    const [route] = queue
    if (route === undefined || this.paused || this.running.size >= this.width) return
    queue.delete(route)
    return () => this.running.set(route, this.run(route))
  }

  private regainSlot(): Promise<void> {
    return new Promise((resolve) => {
      this.repeats.push(resolve)
      this.pump()
    })
  }

  private async run(route: string): Promise<void> {
    const completion = await this.attempt(route)
    const waiters = this.waiters.get(route)!
    const remaining = waiters.filter(waiter => !isAnswered(waiter, completion))
    for (const waiter of waiters) {
      if (isAnswered(waiter, completion)) waiter.resolve(completion)
    }
    this.running.delete(route)
    this.parts.report(route, completion.outcome, waiters.some(waiter => waiter.inJob))
    if (remaining.length) {
      this.waiters.set(route, remaining)
      this.enqueue(route, remaining.some(waiter => waiter.urgent))
    }
    else {
      this.waiters.delete(route)
      this.pump()
    }
  }

  private async attempt(route: string): Promise<Completion> {
    const { registry } = this.parts
    // Until the counter is read, a failure answers every waiter.
    const attempt: Attempt = { route, askedAt: 0, startedAt: Infinity, pinned: false }
    let outcome: Outcome | undefined
    try {
      for (let tries = 0; !outcome && tries < MAX_SUPERSEDED; tries++) {
        if (tries) await this.regainSlot()
        outcome = await this.record(attempt, await this.renderInSlot(attempt))
      }
      outcome ??= { kind: 'failed', tags: [], error: `It was invalidated during each of ${MAX_SUPERSEDED} renders in a row.` }
    }
    catch (error) {
      outcome = { kind: 'failed', tags: [], error: `It could not be stored: ${describeError(error)}` }
    }
    // If even this cannot be written, the page stays outdated in the registry and the caller is told.
    if (outcome.kind === 'failed') await registry.fail(attempt, outcome.error).catch(() => {})
    return { outcome, attempt }
  }

  private async renderInSlot(attempt: Attempt): Promise<Rendered> {
    const { registry, render } = this.parts
    try {
      attempt.startedAt = await registry.clock()
      const waiters = this.waiters.get(attempt.route)!
      for (const waiter of waiters) {
        attempt.askedAt = Math.max(attempt.askedAt, waiter.askedAt)
        attempt.pinned ||= !!waiter.pinned
      }
      return await render(attempt.route, waiters.some(waiter => waiter.inJob) ? attempt.startedAt : undefined)
    }
    finally {
      this.slotsTaken--
      this.pump()
    }
  }

  /** A source that refuses this page and did not before, as when its token has expired. */
  private async findNewRefusal(route: string, { refusals = [] }: Rendered): Promise<string | undefined> {
    const known = refusals.length ? await this.parts.registry.tagsOf(route) : []
    const outage = refusals.find(([source, { isSuspect }]) => !known.includes(refusedTag(source))
      && (isSuspect || known.includes(servedTag(source))))
    return outage?.[1].error
  }

  /** Nothing if the render was superseded. */
  private async record(attempt: Attempt, rendered: Rendered): Promise<Outcome | undefined> {
    const { registry, store, refreshUntagged } = this.parts
    const { tags } = rendered
    if (rendered.kind === 'failed') return rendered as Outcome
    const outage = await this.findNewRefusal(attempt.route, rendered)
    if (outage) return { kind: 'failed', tags, error: outage }
    if (rendered.kind !== 'content') return { ...rendered, removed: await registry.withdraw(attempt, tags, rendered.error) }
    if (!rendered.isPage && !attempt.pinned && !await registry.page(attempt.route)) {
      return { kind: 'private', tags, error: 'It is not a page, so a visit does not store it. Use generate.' }
    }
    const isRefreshed = refreshUntagged && rendered.isUntagged && !attempt.pinned && !await registry.isPinned(attempt.route)
    const content = { ...rendered.content, cause: causeOf(this.waiters.get(attempt.route)!), ...isRefreshed && { maxAge: refreshUntagged } }
    const verdict = await store.commit(attempt, content, tags)
    if (verdict === 'stored') return { ...toStored(rendered), ...isRefreshed && { refreshedAfter: refreshUntagged } }
    if (verdict === 'deleted') return { kind: 'deleted', tags, error: 'It was deleted after this render was asked for.' }
  }
}
