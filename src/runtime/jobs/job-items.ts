import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Trail } from '../crawl/trail'
import type { JobQueue, Outcome } from '../queue/queue'
import type { Job, JobItem, Jobs } from '../store/registry/jobs'
import type { PageReader } from '../store/registry/pages'
import { concludeGenerated, type DiscoveryDeps } from './generated-item'
import { failureOf, type ItemReport, toReport } from './item-report'
import type { SourceChecks } from './source-checks'

export interface ItemDeps extends DiscoveryDeps {
  registry: PageReader & Jobs
  queue: JobQueue
}

export interface JobRun {
  job: Job
  cause: string
  trail: Trail
  checks?: SourceChecks
  onItem: (report: ItemReport) => void
}

const READ_AHEAD = 200

/** Works through the recorded items of a job. */
export class JobItems {
  constructor(private readonly deps: ItemDeps) {}

  /**
   * A job offers the queue only a few routes at a time, so its memory is flat and a job
   * that comes later waits for two rounds of renders, not for the whole of this one.
   */
  async workThrough(run: JobRun): Promise<void> {
    const { job, onItem } = run
    const { registry, queue } = this.deps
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

  private async work({ job, cause, trail, checks }: JobRun, { route, position }: JobItem): Promise<ItemReport> {
    const { registry, queue, site } = this.deps
    const isGenerate = job.kind === 'generate'
    const answered = isGenerate ? undefined : await this.alreadyAnswered(job, route)
    // A crawl may come upon any page, such as one that unsubscribes.
    const sendsWrites = isGenerate && !trail.isLinked(route)
    const demand = { since: job.clock, askedAt: job.clock, pinned: isGenerate, sendsWrites, inJob: true, cause }
    const outcome = answered ?? await queue.render(route, demand)
    checks?.note(route, outcome.kind === 'failed' ? [] : outcome.tags)
    const { report, next = [] } = isGenerate
      ? await concludeGenerated(job, route, outcome, trail, this.deps)
      : { report: toReport(route, outcome, [], site) }
    // To a re-render, a page that is gone has been dealt with; to `generate` it is a failure.
    if (!isGenerate && report.kind !== 'failed') report.result.success = true
    await registry.finishItem(job.id, position, failureOf(report), next)
    return report
  }

  /** A visitor or another job may have had the page rendered, or evicted, since this job was recorded. */
  private async alreadyAnswered(job: Job, route: string): Promise<Outcome | undefined> {
    const { registry } = this.deps
    const page = await registry.page(route)
    if (page && (!page.copy || page.renderedClock < job.clock)) return
    // Nothing here waits for I/O, so a long run of such items would hold up visitors.
    await nextTurn()
    if (!page) return { kind: 'deleted', tags: [], error: 'It was deleted after this job was recorded.' }
    return { kind: 'stored', tags: await registry.tagsOf(route), discovered: [], hasPayload: !!page.copy?.payload }
  }
}
