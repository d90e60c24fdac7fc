import type { Redis } from 'ioredis'
import type { RedisLink } from '../store/redis/link'
import { Queue, QueueEvents, Worker, type WorkerOptions } from './bullmq'
import type { Completion, RenderRequest } from './queue'

export interface Task {
  route: string
  demand: RenderRequest
}

export interface BullDeps {
  link: RedisLink
  concurrency: number
  /** By Redis's clock. Events from then on are heard. */
  since: number
  work: (task: Task) => Promise<Completion | null>
  onEnd: (id: string, completion: Completion | null) => void
  onLoss: (id: string, reason: string) => void
  onRemoval: (id: string) => void
}

const NAME = 'renders'
/** A dead machine's renders are taken over once their locks have run out. */
const LOCK_MS = 6000
export const CHECK_MS = 2000

/** The cluster's BullMQ queue, for as long as one connection to Redis lasts. Of two priorities, the lower number goes first. */
export class Bull {
  private readonly connections: Redis[]
  private readonly queue: Queue<Task>
  private readonly events: QueueEvents
  private readonly workerOptions: WorkerOptions
  private readonly worker: Worker<Task>
  /** One for each render that hangs, and so fills a place. */
  private readonly relief: Worker<Task>[] = []

  constructor(private readonly deps: BullDeps) {
    const { link, concurrency, since, onEnd, onLoss, onRemoval } = deps
    this.connections = [0, 1].map(() => link.connect({ maxRetriesPerRequest: null }))
    const [connection, forEvents] = this.connections as [Redis, Redis]
    const shared = { connection, prefix: link.buildKey.slice(0, -1), skipVersionCheck: true }
    this.queue = new Queue<Task>(NAME, {
      ...shared,
      streams: { events: { maxLen: 2000 } },
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    })
    this.workerOptions = { ...shared, lockDuration: LOCK_MS, stalledInterval: CHECK_MS, maxStalledCount: 2 }
    this.worker = this.newWorker({ concurrency, autorun: false })
    this.events = new QueueEvents(NAME, { ...shared, connection: forEvents, lastEventId: `${since - 1}-0` })
      .on('completed', ({ jobId, returnvalue }) => onEnd(jobId, returnvalue as unknown as Completion))
      .on('failed', ({ jobId, failedReason }) => onLoss(jobId, failedReason))
      .on('removed', ({ jobId }) => onRemoval(jobId))
    // The follower reports an outage, once.
    for (const emitter of [this.queue, this.events] as NodeJS.EventEmitter[]) emitter.on('error', () => {})
  }

  private newWorker(options: Partial<WorkerOptions>): Worker<Task> {
    return new Worker<Task>(NAME, job => this.deps.work(job.data), { ...this.workerOptions, ...options }).on('error', () => {})
  }

  /** Does nothing if a task with this id is there. */
  async add(id: string, task: Task, priority: number): Promise<void> {
    await this.deps.link.within(this.queue.add('render', task, { jobId: id, priority }))
  }

  /** Moves a task up to this priority, if it is behind. */
  raise(id: string, priority: number): void {
    this.queue.getJob(id).then(job => job && job.priority > priority ? job.changePriority({ priority }) : undefined).catch(() => {})
  }

  /** Says whether it is gone. One that has begun stays. */
  async remove(id: string): Promise<boolean> {
    return !!await this.deps.link.within(this.queue.remove(id))
  }

  async stateOf(id: string): Promise<'absent' | 'waiting' | 'begun'> {
    const state = await this.deps.link.within(this.queue.getJobState(id))
    return state === 'unknown' ? 'absent' : state === 'active' ? 'begun' : 'waiting'
  }

  run(): void {
    this.worker.run().catch(() => {})
  }

  /** A worker that is full does not notice a higher concurrency until one of its tasks ends, so others step in. */
  relieve(places: number): void {
    while (this.relief.length < places) this.relief.push(this.newWorker({ concurrency: 1 }))
    for (const worker of this.relief.splice(places)) worker.close().catch(() => {})
  }

  async pause(): Promise<void> {
    await Promise.all([this.worker, ...this.relief].map(worker => worker.pause(true)))
  }

  close(): void {
    Promise.allSettled([...[this.worker, ...this.relief].map(worker => worker.close(true)), this.events.close(), this.queue.close()])
    for (const connection of this.connections) connection.disconnect()
  }
}
