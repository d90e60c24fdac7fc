import { setImmediate as nextTurn } from 'node:timers/promises'
import { describeError } from '../errors'
import { type Events, newOrigin } from '../observe/events'
import type { Origin, Subject } from '../observe/types'
import { FAILURES_KEPT, type Job, type JobItem, type Registry } from '../store/registry'
import type { RouteFailure, RouteResult } from '../types'
import { withSlowHeapGrowth } from './heap-growth'
import { findLinks } from './links'
import { payloadOf, type Site } from './route'
import type { Outcome, RenderQueue } from './scheduler'

export interface ItemReport {
  result: RouteResult
  kind: Outcome['kind']
  /** A stored copy was taken away. */
  removed: boolean
}

type ItemListener = (report: ItemReport) => void

interface RunOptions {
  onItem?: ItemListener
  origin?: Origin
  subject?: Subject
}

export interface JobRunnerParts {
  registry: Registry
  queue: RenderQueue
  /** The HTML of a stored page. */
  readPage: (route: string) => string | undefined
  site: Site
  events: Pick<Events, 'emit'>
  /** Whether a route found in a page is worth a render. */
  isStorable: (route: string) => boolean
  /** Brings the changes to every process and to the CDN. Answers with the reason if a purge failed. */
  spread: () => Promise<string | undefined>
  onIdle?: () => void
}

const READ_AHEAD = 200
const LARGE_JOB = 5000

const failureOf = ({ result: { route, success, error } }: ItemReport): RouteFailure | undefined => success ? undefined : { route, error: error! }

/** Works through the recorded items of jobs. */
export class JobRunner {
  private readonly running = new Map<string, { done: Promise<string | undefined>, listeners: ItemListener[] }>()

  constructor(private readonly parts: JobRunnerParts) {}

  /** Joins the job's run if it already has one. Answers with the reason if its purge failed. */
  run(job: Job, { onItem, origin, subject }: RunOptions = {}): Promise<string | undefined> {
    let run = this.running.get(job.id)
    if (!run) {
      const listeners: ItemListener[] = []
      const about = { ...origin ?? newOrigin(job.kind === 'rebuild' ? 'new build' : 'resumed'), ...subject }
      const work = (): Promise<string | undefined> => this.logged(job, about, listeners)
      const done = job.total >= LARGE_JOB ? withSlowHeapGrowth(work) : work()
      run = { listeners, done: done.finally(() => this.forget(job)) }
      this.running.set(job.id, run)
    }
    if (onItem) run.listeners.push(onItem)
    return run.done
  }

  private async logged(job: Job, about: Origin & Subject, listeners: ItemListener[]): Promise<string | undefined> {
    const start = performance.now()
    const counts = { stored: 0, removed: 0, failed: 0 }
    const failures: RouteFailure[] = []
    const emit = (error?: string, fix?: string): void => this.parts.events.emit({ type: 'job', job: job.id, ...about, success: !error && !counts.failed, counts, failures, error, fix, durationMs: performance.now() - start })
    try {
      const purgeError = await this.workThrough(job, (report) => {
        const failure = failureOf(report)
        if (failure && ++counts.failed <= FAILURES_KEPT) failures.push(failure)
        if (report.kind === 'stored') counts.stored++
        if (report.removed) counts.removed++
        for (const listener of listeners) listener(report)
      })
      emit(purgeError)
      return purgeError
    }
    catch (error) {
      emit(`It was interrupted: ${describeError(error)}`, 'It is resumed by itself.')
      throw error
    }
  }

  private forget(job: Job): void {
    this.running.delete(job.id)
    if (!this.running.size) this.parts.onIdle?.()
  }

  has(job: Job): boolean {
    return this.running.has(job.id)
  }

  /**
   * A job offers the queue only a few routes at a time, so its memory is flat and a job
   * that comes later waits for two rounds of renders, not for the whole of this one.
   */
  private async workThrough(job: Job, onItem: ItemListener): Promise<string | undefined> {
    const { registry, queue } = this.parts
    const active = new Set<Promise<void>>()
    let wake = (): void => {}
    let failure: { error: unknown } | undefined
    let ahead: JobItem[] = []
    let position = 0
    let finished = 0

    while (!failure) {
      const seen = finished
      if (!ahead.length) ahead = await registry.pendingItems(job.id, position, READ_AHEAD)
      if (ahead.length && active.size < queue.width) {
        const item = ahead.shift()!
        position = item.position
        const work: Promise<void> = this.work(job, item).then(onItem, (error) => {
          failure = { error }
        }).then(() => {
          active.delete(work)
          finished++
          wake()
        })
        active.add(work)
      }
      // An item that finished meanwhile may have added more.
      else if (seen !== finished) continue
      else if (active.size) await new Promise<void>(resolve => wake = resolve)
      else break
    }
    await Promise.all(active)
    if (failure) throw failure.error
    const purgeError = await this.parts.spread()
    await registry.finishJob(job.id, purgeError)
    return purgeError
  }

  private async work(job: Job, { route, position }: JobItem): Promise<ItemReport> {
    const { registry, queue } = this.parts
    const isGenerate = job.kind === 'generate'
    const answered = isGenerate ? undefined : await this.alreadyAnswered(job, route)
    const outcome = answered ? undefined : await queue.render(route, { since: job.clock, askedAt: job.clock, pinned: isGenerate, inJob: true })
    const found = isGenerate && outcome?.kind === 'stored' ? this.foundBy(job, route, outcome) : []
    const report = answered ?? toReport(route, outcome!, found)
    // To a re-render, a page that is gone has been dealt with; to `generate` it is a failure.
    if (!isGenerate && report.kind !== 'failed') report.result.success = true
    await registry.finishItem(job.id, position, failureOf(report), found)
    return report
  }

  /** A visitor or another job may have had the page rendered, or evicted, since this job was recorded. */
  private async alreadyAnswered(job: Job, route: string): Promise<ItemReport | undefined> {
    const { registry } = this.parts
    const page = await registry.page(route)
    if (page && (!page.copy || page.renderedClock < job.clock)) return
    // Nothing here waits for I/O, so a long run of such items would hold up visitors.
    await nextTurn()
    const result = { route, success: true, cacheTags: await registry.tagsOf(route), discoveredRoutes: page?.copy?.payload ? [payloadOf(route)] : [] }
    return { result, kind: page ? 'stored' : 'deleted', removed: false }
  }

  private foundBy(job: Job, route: string, { discovered }: Outcome & { kind: 'stored' }): string[] {
    const html = job.crawl && this.parts.readPage(route)
    const links = html ? findLinks(html, route, this.parts.site) : []
    return [...new Set([...discovered, ...links.filter(this.parts.isStorable)])].filter(other => other !== route)
  }
}

export function toReport(route: string, outcome: Outcome, found: string[]): ItemReport {
  const { kind, tags: cacheTags } = outcome
  if (kind === 'stored') {
    const discoveredRoutes = outcome.hasPayload ? [payloadOf(route), ...found] : found
    return { kind, removed: false, result: { route, success: true, cacheTags, discoveredRoutes } }
  }
  return { kind, removed: !!outcome.removed, result: { route, success: false, cacheTags, discoveredRoutes: [], error: outcome.error } }
}
