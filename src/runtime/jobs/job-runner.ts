import { setTimeout as sleep } from 'node:timers/promises'
import { Trail } from '../crawl/trail'
import { type Events, newTrigger } from '../observe/events'
import type { Subject, Trigger } from '../observe/types'
import type { JobSelection } from '../store/registry/freshness'
import type { Job, JobTotals } from '../store/registry/jobs'
import type { ItemReport } from './item-report'
import { type ItemDeps, JobItems, type JobRun } from './job-items'
import { logJob } from './job-log'
import type { Hold } from './overlaps'
import { rankPages, type SelectDeps, selectPages } from './select-pages'
import { type Division, Sharing } from './sharing'
import { SourceChecks } from './source-checks'

type ItemListener = (report: ItemReport) => void

interface RunOptions {
  onItem?: ItemListener
  origin?: Trigger
  subject?: Subject
}

export interface JobRunnerDeps extends ItemDeps, SelectDeps {
  registry: ItemDeps['registry'] & SelectDeps['registry']
  events: Pick<Events, 'emit'>
  /** Brings the changes to every process and to the CDN. Answers with the reason if a purge failed. */
  propagate: () => Promise<string | undefined>
  onIdle?: () => void
  /** The number of pages from which a tag may be left to a shared job. */
  broadFrom?: number
}

interface Run {
  job: Job
  about: Trigger & Subject
  listeners: ItemListener[]
  /** Told that the call may be answered, and whether any page was selected. */
  acknowledge: (hasPages: boolean) => void
  /** As in `Applicant`. */
  isRead?: boolean
  hold?: Hold
}

/** A selection that takes longer goes on beside the job's renders, and after its call's answer. */
const SELECTING_MS = 1000

function describeCause({ cause, tags = [] }: Trigger & Subject): string {
  return (tags.length ? `${cause}, for ${tags.slice(0, 3).join(', ')}${tags.length > 3 ? ' and more' : ''}` : cause).slice(0, 200)
}

function addUp(tallies: JobTotals[]): JobTotals {
  const sum = (field: 'done' | 'failed'): number => tallies.reduce((total, tally) => total + tally[field], 0)
  return { done: sum('done'), failed: sum('failed'), failures: tallies.flatMap(tally => tally.failures) }
}

/** Takes jobs from their record to their end: selects their pages, has those rendered, checks lists, and spreads the news. */
export class JobRunner {
  private readonly running = new Map<string, Run & { done: Promise<string | undefined>, acknowledged: Promise<boolean> }>()
  private readonly items: JobItems
  private readonly sharing: Sharing<Run>

  constructor(private readonly deps: JobRunnerDeps) {
    this.items = new JobItems(deps)
    const { broadFrom } = deps
    this.sharing = new Sharing({ broadFrom, rank: selection => rankPages(selection, deps), runShared: this.runShared.bind(this) })
  }

  /** Joins the job's run if it already has one. Answers with the reason if its purge failed. */
  run(job: Job, { onItem, origin, subject }: RunOptions = {}, hold?: Hold): Promise<string | undefined> {
    const { running, deps } = this
    if (!running.has(job.id)) {
      const about = { ...origin ?? newTrigger(job.kind === 'rebuild' ? 'new build' : 'resumed'), ...subject }
      let acknowledge!: Run['acknowledge']
      const selected = new Promise<boolean>(resolve => acknowledge = resolve)
      const run: Run = { job, about, hold, acknowledge, listeners: [] }
      const done = logJob(job, about, deps.events, (count) => {
        run.listeners.push(count)
        return this.complete(run)
      }).finally(() => running.delete(job.id) && !running.size && deps.onIdle?.())
      const acknowledged = Promise.race([selected, done.then(() => true)])
      acknowledged.catch(() => {})
      running.set(job.id, Object.assign(run, { done, acknowledged }))
    }
    const run = running.get(job.id)!
    if (onItem) run.listeners.push(onItem)
    run.isRead ||= !!onItem
    return run.done
  }

  /** Call it right after `run`. Answers, with whether the job has pages, once a call that does not wait may be answered. */
  acknowledged(job: Job): Promise<boolean> {
    return this.running.get(job.id)!.acknowledged
  }

  has(job: Job): boolean {
    return this.running.has(job.id)
  }

  private async complete(run: Run): Promise<string | undefined> {
    const { registry, propagate } = this.deps
    const { job } = run
    const selection = (job.kind === 'invalidate' && await registry.selectionOf(job.id)) || {}
    const applicant = { run, selection, guards: job.checks, isRead: !!run.isRead, hold: run.hold }
    const shared = await this.sharing.withOwnPart(applicant, division => this.doOwnPart(run, selection, division))
    const tally = shared.length ? addUp(await Promise.all(shared)) : undefined
    const purgeError = await propagate()
    await registry.finishJob(job.id, purgeError, tally)
    return purgeError
  }

  private async doOwnPart(run: Run, selection: JobSelection, division: Division): Promise<void> {
    const { registry } = this.deps
    const { job, about, listeners } = run
    const { own, ranking, guards, left, unmet, shared, onChanged } = division
    const checks = guards.length ? new SourceChecks(this.deps, { ...job, checks: guards }, [...about.tags ?? []]) : undefined
    const onItem: ItemListener = report => listeners.forEach(listener => listener(report))
    const items: JobRun = { job, checks, onItem, cause: describeCause(about), trail: new Trail() }
    const work = (): Promise<void> => this.items.workThrough(items)

    const selecting = selectPages(job, own, 'all', registry, ranking)
    const awaited = [
      // Nobody may get an expired page once the call is answered, so that cannot be left to the shared job.
      selection.expire && selectPages(job, { ...left, expire: true }, 'none', registry),
      job.kind === 'invalidate' && registry.reachOtherBuilds?.(job, selection, unmet),
      selection.expire || ranking.isWhole ? selecting : Promise.race([selecting, sleep(SELECTING_MS, true, { ref: false })]),
    ]
    const [, , hasPages] = await Promise.all(awaited)
    run.acknowledge(!!hasPages || shared.length > 0)

    if (!ranking.isWhole) await work()
    await selecting
    await work()
    await checks?.run(work, onChanged)
  }

  /** One job for a part of several invalidations. Each of them is told of its pages. */
  private async runShared(members: Run[], selection: JobSelection, guards: string[], hold: Hold): Promise<JobTotals> {
    const { registry } = this.deps
    try {
      const { job: { clock }, about } = members.reduce((last, member) => member.job.clock > last.job.clock ? member : last)
      const job = await registry.createSharedJob(clock, selection, guards)
      const origin = members.length > 1 ? { ...about, cause: `${about.cause} and ${members.length - 1} more` } : about
      const onItem: ItemListener = report => members.forEach(({ listeners }) => listeners.forEach(listener => listener(report)))
      await this.run(job, { onItem, origin }, hold)
      return (await registry.job(job.id))!
    }
    finally {
      hold.release()
    }
  }
}
