import { setImmediate as nextTurn } from 'node:timers/promises'
import type { RouteFailure } from '../core/answers'
import { describeError } from '../core/errors'
import { type Events, newOrigin } from '../observe/events'
import type { Origin, Subject } from '../observe/types'
import { FAILURES_KEPT, type Job, type JobItem, type Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import { concludeGenerated, type DiscoveryParts } from './generated-item'
import { withSlowHeapGrowth } from './heap-growth'
import { failureOf, type ItemReport, toReport } from './item-report'
import type { JobQueue, Outcome } from './queue'
import { SourceChecks } from './source-checks'

type ItemListener = (report: ItemReport) => void

interface RunOptions {
  onItem?: ItemListener
  origin?: Origin
  subject?: Subject
}

export interface JobRunnerParts extends DiscoveryParts {
  registry: PageReader & Jobs
  queue: JobQueue
  events: Pick<Events, 'emit'>
  /** Brings the changes to every process and to the CDN. Answers with the reason if a purge failed. */
  propagate: () => Promise<string | undefined>
  onIdle?: () => void
}

const READ_AHEAD = 200
const LARGE_JOB = 5000

interface JobRun {
  job: Job
  cause: string
  checks?: SourceChecks
}

function describeCause({ cause, tags = [] }: Origin & Subject): string {
  return (tags.length ? `${cause}, for ${tags.slice(0, 3).join(', ')}${tags.length > 3 ? ' and more' : ''}` : cause).slice(0, 200)
}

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
    const emit = (error?: string, fix?: string): void =>
      this.parts.events.emit({
        type: 'job',
        job: job.id,
        ...about,
        success: !error && !counts.failed,
        counts,
        failures,
        error,
        fix,
        durationMs: performance.now() - start,
      })
    try {
      const purgeError = await this.complete(job, about, (report) => {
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

  private async complete(job: Job, about: Origin & Subject, onItem: ItemListener): Promise<string | undefined> {
    const { registry, propagate } = this.parts
    const cause = describeCause(about)
    const checks = job.checks.length ? new SourceChecks(registry, job, [...about.tags ?? []]) : undefined
    const work = (): Promise<void> => this.workThrough({ job, cause, checks }, onItem)
    await work()
    await checks?.run(work)
    const purgeError = await propagate()
    await registry.finishJob(job.id, purgeError)
    return purgeError
  }

  /**
   * A job offers the queue only a few routes at a time, so its memory is flat and a job
   * that comes later waits for two rounds of renders, not for the whole of this one.
   */
  private async workThrough(run: JobRun, onItem: ItemListener): Promise<void> {
    const { job } = run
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
        const work: Promise<void> = this.work(run, item).then(onItem, (error) => {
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
  }

  private async work({ job, cause, checks }: JobRun, { route, position }: JobItem): Promise<ItemReport> {
    const { registry, queue, site } = this.parts
    const isGenerate = job.kind === 'generate'
    const answered = isGenerate ? undefined : await this.alreadyAnswered(job, route)
    const outcome = answered ?? await queue.render(route, { since: job.clock, askedAt: job.clock, pinned: isGenerate, inJob: true, cause })
    checks?.note(route, outcome.kind === 'failed' ? [] : outcome.tags)
    const { report, next = [] } = isGenerate
      ? await concludeGenerated(job, route, outcome, this.parts)
      : { report: toReport(route, outcome, [], site) }
    // To a re-render, a page that is gone has been dealt with; to `generate` it is a failure.
    if (!isGenerate && report.kind !== 'failed') report.result.success = true
    await registry.finishItem(job.id, position, failureOf(report), next)
    return report
  }

  /** A visitor or another job may have had the page rendered, or evicted, since this job was recorded. */
  private async alreadyAnswered(job: Job, route: string): Promise<Outcome | undefined> {
    const { registry } = this.parts
    const page = await registry.page(route)
    if (page && (!page.copy || page.renderedClock < job.clock)) return
    // Nothing here waits for I/O, so a long run of such items would hold up visitors.
    await nextTurn()
    if (!page) return { kind: 'deleted', tags: [], error: 'It was deleted after this job was recorded.' }
    return { kind: 'stored', tags: await registry.tagsOf(route), discovered: [], hasPayload: !!page.copy?.payload }
  }
}
