import { hash } from 'node:crypto'
import { Queue, QueueEvents, Worker } from 'bullmq'
import type { Redis } from 'ioredis'
import { describeError } from '../core/errors'
import type { Follower } from '../store/redis/follower'
import { type Link, unavailable } from '../store/redis/link'
import type { PageReader } from '../store/registry/pages'
import { causeOf, type Completion, type Demand, isAnswered, type Outcome, type RenderQueue } from './queue'
import type { Scheduler } from './scheduler'

export interface QueueParts {
  link: Link
  follower: Follower
  registry: PageReader
  /** Runs the renders that this machine takes from the queue. */
  scheduler: Scheduler
  concurrency: number
}

interface Task {
  route: string
  demand: Demand
}

/** Those on this machine who wait for one route. */
interface Wait {
  route: string
  waiters: (Demand & { resolve: (outcome: Outcome) => void, reject: (error: unknown) => void })[]
  isUrgent: boolean
  /** Checks in a row that found no task for it. */
  absences: number
  losses: number
}

interface Bull {
  queue: Queue<Task>
  worker: Worker<Task, Completion>
  events: QueueEvents
  connections: Redis[]
}

const NAME = 'renders'
/** A dead machine's renders are taken over once their locks have run out. */
const LOCK_MS = 6000
const CHECK_MS = 2000
const MAX_LOSSES = 3
/** BullMQ serves tasks without a priority first. */
const [VISITOR, BACKGROUND] = [0, 1]

/** One task for a route at a time, so a page is rendered once for the whole cluster. */
const idOf = (route: string): string => `r${hash('sha256', route).slice(0, 32)}`

/** The cluster's render queue, on BullMQ. It is opened anew after each outage, so nothing of before lingers. */
export class ClusterQueue implements RenderQueue {
  private readonly waits = new Map<string, Wait>()
  private bull?: Bull
  private isWorking = false
  private readonly checks = setInterval(() => this.offerLostTasks(), CHECK_MS).unref()

  constructor(private readonly parts: QueueParts) {
    const { follower } = parts
    follower.on('ready', () => this.open()).on('lost', () => this.abandon())
    if (follower.isReady) this.open()
  }

  /** Enough to keep every machine busy while results travel. */
  get width(): number {
    return this.parts.concurrency * Math.max(1, this.parts.follower.colleagues.length) * 2
  }

  private open(): void {
    const { link, follower, concurrency } = this.parts
    const connections = [0, 1].map(() => link.connect({ maxRetriesPerRequest: null }))
    const [connection, forEvents] = connections as [Redis, Redis]
    const shared = { connection, prefix: link.buildKey.slice(0, -1), skipVersionCheck: true }
    const queue = new Queue<Task>(NAME, {
      ...shared,
      streams: { events: { maxLen: 2000 } },
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    })
    const worker = new Worker<Task, Completion>(NAME, job => this.work(job.data), {
      ...shared,
      concurrency,
      autorun: this.isWorking,
      lockDuration: LOCK_MS,
      stalledInterval: CHECK_MS,
      maxStalledCount: 2,
    })
    const events = new QueueEvents(NAME, { ...shared, connection: forEvents, lastEventId: `${follower.lastBeatTime - 1}-0` })
    events.on('completed', ({ jobId, returnvalue }) => this.conclude(jobId, returnvalue as unknown as Completion))
    events.on('failed', ({ jobId, failedReason }) => this.noteLoss(jobId, failedReason))
    // The follower reports an outage, once.
    for (const emitter of [queue, worker, events] as NodeJS.EventEmitter[]) emitter.on('error', () => {})
    this.bull = { queue, worker, events, connections }
  }

  private abandon(): void {
    const { bull } = this
    this.bull = undefined
    for (const id of this.waits.keys()) this.reject(id, unavailable(this.parts.follower.trouble))
    if (!bull) return
    for (const closing of [bull.worker.close(true), bull.events.close(), bull.queue.close()]) closing.catch(() => {})
    for (const connection of bull.connections) connection.disconnect()
  }

  private async work({ route, demand }: Task): Promise<Completion> {
    const { registry, scheduler, follower } = this.parts
    // Another machine's visitor may have had it rendered since this one looked.
    const page = demand.seenRenderAt === undefined ? undefined : await registry.page(route)
    if (page?.copy && page.copy.renderedAt !== demand.seenRenderAt && page.renderedClock >= demand.since) {
      return {
        outcome: { kind: 'stored', tags: [], discovered: [], hasPayload: !!page.copy.payload },
        attempt: { route, askedAt: 0, startedAt: page.renderedClock, pinned: false },
        wasSkipped: true,
      }
    }
    const completion = await scheduler.complete(route, demand)
    // A render that failed for want of Redis is another machine's to do.
    if (completion.outcome.kind === 'failed') follower.requireReady()
    // JSON has no Infinity.
    return { ...completion, attempt: { ...completion.attempt, startedAt: Math.min(completion.attempt.startedAt, Number.MAX_SAFE_INTEGER) } }
  }

  render(route: string, demand: Demand): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const id = idOf(route)
      const known = this.waits.get(id)
      const wait = known ?? { route, waiters: [], isUrgent: !!demand.urgent, absences: 0, losses: 0 }
      this.waits.set(id, wait)
      wait.waiters.push({ ...demand, resolve, reject })
      if (!known) this.offer(id, wait)
      else if (demand.urgent) this.promote(route)
    })
  }

  private async offer(id: string, wait: Wait): Promise<void> {
    const { route, waiters, isUrgent } = wait
    const demand: Demand = {
      since: Math.max(...waiters.map(waiter => waiter.since)),
      askedAt: Math.max(...waiters.map(waiter => waiter.askedAt)),
      pinned: waiters.some(waiter => waiter.pinned),
      inJob: waiters.some(waiter => waiter.inJob),
      cause: causeOf(waiters),
      seenRenderAt: waiters.every(waiter => waiter.seenRenderAt !== undefined) ? waiters.at(-1)!.seenRenderAt : undefined,
    }
    wait.absences = 0
    try {
      this.parts.follower.requireReady()
      await this.parts.link.within(
        this.bull!.queue.add('render', { route, demand }, { jobId: id, priority: isUrgent ? VISITOR : BACKGROUND }),
      )
      // The task may have been there already, in the background.
      if (isUrgent) this.hurry(id)
    }
    catch (error) {
      if (this.waits.get(id) === wait) this.reject(id, error)
    }
  }

  private conclude(id: string, completion: Completion): void {
    const wait = this.waits.get(id)
    if (!wait) return
    const { outcome, attempt, wasSkipped } = completion
    const isEnough = (waiter: Demand): boolean =>
      isAnswered(waiter, completion) && (wasSkipped ? waiter.seenRenderAt !== undefined : !waiter.pinned || attempt.pinned)
    const answered = wait.waiters.filter(isEnough)
    wait.waiters = wait.waiters.filter(waiter => !isEnough(waiter))
    if (wait.waiters.length) this.offer(id, wait)
    else this.waits.delete(id)
    for (const { resolve, reject, urgent } of answered) {
      // A job goes on to read the page from this machine. A visit catches up by itself, with less patience.
      if (urgent) resolve(outcome)
      else this.parts.follower.catchUp().then(() => resolve(outcome), reject)
    }
  }

  private noteLoss(id: string, reason: string): void {
    const wait = this.waits.get(id)
    if (!wait) return
    if (++wait.losses < MAX_LOSSES) return void this.offer(id, wait)
    this.waits.delete(id)
    for (const { resolve } of wait.waiters) {
      resolve({ kind: 'failed', tags: [], error: `No machine finished its render: ${describeError(reason)}` })
    }
  }

  private reject(id: string, error: unknown): void {
    for (const { reject } of this.waits.get(id)?.waiters ?? []) reject(error)
    this.waits.delete(id)
  }

  /** In case a task's end went unheard. One absence may be an end that is still on its way. */
  private offerLostTasks(): void {
    for (const [id, wait] of this.waits) {
      this.bull?.queue.getJob(id).then((job) => {
        wait.absences = job ? 0 : wait.absences + 1
        if (wait.absences > 1 && this.waits.get(id) === wait) this.offer(id, wait)
      }, () => {})
    }
  }

  has(route: string): boolean {
    return this.waits.has(idOf(route))
  }

  promote(route: string): void {
    const wait = this.waits.get(idOf(route))
    if (!wait || wait.isUrgent) return
    wait.isUrgent = true
    this.hurry(idOf(route))
  }

  private hurry(id: string): void {
    this.bull?.queue.getJob(id).then(job => job?.priority ? job.changePriority({ priority: VISITOR }) : undefined).catch(() => {})
  }

  resume(): void {
    this.isWorking = true
    this.parts.scheduler.resume()
    this.bull?.worker.run().catch(() => {})
  }

  async drain(): Promise<void> {
    this.isWorking = false
    clearInterval(this.checks)
    // Tasks that are taken but not begun go back to the others when their locks run out.
    await this.bull?.worker.pause(true)
    await this.parts.scheduler.drain()
  }
}
