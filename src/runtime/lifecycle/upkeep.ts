import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Purger } from '../cdn/purger'
import type { JobRunner } from '../jobs/job-runner'
import { pageOf } from '../model/variants'
import { newTrigger } from '../observe/events'
import type { Operations } from '../operations/operations'
import type { JobQueue } from '../queue/queue'
import type { PageStore } from '../store/page-store'
import type { Freshness } from '../store/registry/freshness'
import type { Jobs } from '../store/registry/jobs'
import type { Outbox } from '../store/registry/outbox'
import type { PageWriter } from '../store/registry/pages'
import type { Peers } from '../store/registry/peers'
import { describeError, quote } from '../utils/errors'
import type { Log } from '../utils/log'

export interface UpkeepDeps {
  registry: Freshness & PageWriter & Jobs & Outbox & Peers
  store: PageStore
  queue: JobQueue
  runner: JobRunner
  operations: Operations
  purger?: Purger
  log: Log
  concurrency: number
  /** Seconds. */
  maxStale: number | false
}

const JOBS_KEPT_MS = 24 * 3600_000
const PURGES_HELD_MS = 10_000
const DROP_WARNING_PAUSE_MS = 60_000

/** Starts the background tasks, and answers with the way to stop them. */
export function startUpkeep(deps: UpkeepDeps): () => void {
  const { registry, store, queue, runner, operations, purger, log, concurrency, maxStale } = deps
  let isStopped = false
  let retrying = 0
  let warnedOfDropAt = 0
  const complain = (error: unknown): void =>
    isHalted() ? undefined : log.error(`Background work failed and will be tried again. ${describeError(error)}`)
  // A render whose end cannot be recorded would be repeated for ever.
  const isHalted = (): boolean => isStopped || (!!registry.trouble && !registry.isStillWritable)
  const asLeader = (task: () => Promise<void>) => async (): Promise<void> => registry.isLeader ? task() : undefined

  async function resumeJobs(): Promise<void> {
    for (const job of await registry.claimJobs()) {
      // The job's log event tells of an interruption.
      if (!runner.has(job)) runner.run(job).catch(() => {})
    }
  }

  /** A success makes room for the next at once, so the end of an outage is caught up on at full speed. */
  async function retry(): Promise<void> {
    if (isHalted()) return
    const clock = await registry.clock()
    for (const route of await registry.dueForRetry(concurrency * 2)) {
      if (retrying >= concurrency || queue.has(route)) continue
      retrying++
      queue.render(route, { since: clock, askedAt: clock, cause: 'a retry or its expiry' })
        .finally(() => retrying--)
        .then(({ kind }) => kind === 'failed' ? undefined : retry())
        .catch(complain)
    }
  }

  /**
   * The server stops sending a copy at `maxStale` by itself. This removes its files and has it purged, for nginx and a CDN.
   * It does not wait for the page's next retry, which in a large outage may be hours away.
   */
  async function dropFailingCopies(): Promise<void> {
    if (maxStale === false) return
    for (; !isHalted(); await nextTurn()) {
      const [route] = await registry.dropFailingCopies(maxStale * 1000)
      if (!route) return
      if (Date.now() - warnedOfDropAt < DROP_WARNING_PAUSE_MS) continue
      warnedOfDropAt = Date.now()
      log.warn(`${quote(pageOf(route))} has failed to render for longer than jitPrerender.maxStale, so visitors get the app's own answer `
        + 'in place of its old copy. Run "nuxt-jit doctor" for all failing pages and their causes.')
    }
  }

  async function runSecondPasses(): Promise<void> {
    for (const pass of await registry.outbox('pass', 100)) {
      if (pass.due > Date.now()) return
      const { all, tags, routes, sources, mode, check } = JSON.parse(pass.name)
      await operations.invalidate({ all, tags, routes, sources, mode, wait: false }, newTrigger('delay'), check)
      await registry.acknowledge('pass', [pass])
    }
  }

  async function isIdle(): Promise<boolean> {
    const [job] = await registry.recentJobs(1)
    return !job || job.state === 'done'
  }

  /** A job purges at its end. Meanwhile its purges gather, into full batches or one of the whole site. */
  async function purge(): Promise<void> {
    if (purger && (Date.now() - purger.lastRunAt > PURGES_HELD_MS || (await isIdle()))) await purger.flush()
  }

  const tasks: [everyMs: number, task: () => Promise<void>][] = [
    [500, asLeader(retry)],
    [500, asLeader(dropFailingCopies)],
    [250, asLeader(runSecondPasses)],
    [500, asLeader(purge)],
    [500, asLeader(async () => purger?.repeat())],
    [1000, resumeJobs],
    [10_000, () => store.flushUses()],
    [600_000, asLeader(() => registry.prune(Date.now() - JOBS_KEPT_MS))],
  ]
  const timers = tasks.map(([everyMs, task]) => {
    let running: Promise<void> | undefined
    function run(): void {
      if (!isHalted()) running ??= task().catch(complain).finally(() => running = undefined)
    }
    run()
    return setInterval(run, everyMs).unref()
  })
  return () => {
    isStopped = true
    timers.forEach(clearInterval)
  }
}
