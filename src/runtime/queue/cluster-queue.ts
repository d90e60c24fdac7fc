import { hash } from 'node:crypto'
import { unavailable } from '../store/redis/link'
import { describeError } from '../utils/errors'
import { Bull, CHECK_MS } from './bull'
import { withAnswer, work, type WorkDeps } from './cluster-work'
import {
  causeOf, type Completion, isAnswered, isRateLimited, type Outcome, outcomeFor, type RenderQueue, type RenderRequest,
} from './queue'

export interface QueueDeps extends WorkDeps {
  concurrency: number
}

interface Waiter extends RenderRequest {
  signal?: AbortSignal
  resolve: (outcome?: Outcome) => void
  reject: (error: unknown) => void
}

/** Those on this machine who wait for one route. */
interface Wait {
  route: string
  waiters: Waiter[]
  /** Checks in a row that found no task for it. */
  absences: number
  /** The last check found it begun. */
  wasBegun?: boolean
  losses: number
  /** Settles once its task is in the queue. */
  offered?: Promise<void>
}

const MAX_LOSSES = 3
/** Visits go first within their share, and beyond it take what jobs leave. */
const [SHARE_OF_VISITS, BACKGROUND, SPARE] = [0, 1, 2]

/** One task for a route at a time, so a page is rendered once for the whole cluster. */
const idOf = (route: string): string => `r${hash('sha256', route).slice(0, 32)}`

function mergeDemands(demands: RenderRequest[]): RenderRequest {
  return {
    since: demands.reduce((most, { since }) => Math.max(most, since), 0),
    askedAt: demands.reduce((most, { askedAt }) => Math.max(most, askedAt), 0),
    pinned: demands.some(demand => demand.pinned),
    sendsWrites: demands.some(demand => demand.sendsWrites),
    inJob: demands.some(demand => demand.inJob),
    urgent: demands.some(demand => demand.urgent),
    isRepeatable: demands.some(demand => demand.isRepeatable),
    cause: causeOf(demands),
    seenRenderAt: demands.every(demand => demand.seenRenderAt !== undefined) ? demands.at(-1)!.seenRenderAt : undefined,
  }
}

/** The cluster's render queue. It is opened anew after each outage, so nothing of before lingers. */
export class ClusterQueue implements RenderQueue {
  private readonly waits = new Map<string, Wait>()
  /** The ids of visits: those within this machine's share, and those in line for it. */
  private readonly inShare = new Set<string>()
  private readonly inLine = new Set<string>()
  private bull?: Bull
  private isWorking = false
  private readonly checks = setInterval(() => this.checkTasks(), CHECK_MS).unref()

  constructor(private readonly deps: QueueDeps) {
    const { follower, scheduler } = deps
    follower.on('ready', () => this.open()).on('lost', () => this.abandon())
    if (follower.isReady) this.open()
    scheduler.onHang = () => this.isWorking && this.bull?.relieve(scheduler.slots.hanging)
  }

  /** Enough to keep every machine busy while results travel. */
  get width(): number {
    return this.deps.scheduler.width * Math.max(1, this.deps.follower.colleagues.length)
  }

  private open(): void {
    const { link, follower, concurrency } = this.deps
    this.bull = new Bull({
      link,
      concurrency,
      since: follower.lastBeatTime,
      work: task => work(task, this.deps),
      onEnd: (id, completion) => completion ? this.conclude(id, completion) : this.offerAgain(id),
      onLoss: (id, reason) => this.noteLoss(id, reason),
      // Another machine's visitor has given it up.
      onRemoval: id => this.waits.get(id)?.waiters.some(({ signal }) => !signal?.aborted) && this.offer(id),
    })
    if (this.isWorking) this.bull.run()
  }

  private abandon(): void {
    this.bull?.close()
    this.bull = undefined
    for (const id of this.waits.keys()) this.reject(id, unavailable(this.deps.follower.trouble))
  }

  async render(route: string, demand: RenderRequest): Promise<Outcome> {
    return (await this.join(route, demand))!
  }

  async renderUnless(signal: AbortSignal, route: string, demand: RenderRequest): Promise<Outcome | undefined> {
    return signal.aborted ? undefined : this.join(route, demand, signal)
  }

  private join(route: string, demand: RenderRequest, signal?: AbortSignal): Promise<Outcome | undefined> {
    return new Promise((resolve, reject) => {
      const id = idOf(route)
      const waiter = { ...demand, signal, resolve, reject }
      const known = this.waits.get(id)
      signal?.addEventListener('abort', () => this.drop(id, waiter).catch(error => this.reject(id, error)), { once: true })
      if (known) {
        known.waiters.push(waiter)
        if (demand.urgent) this.promote(route)
        else this.bull?.raise(id, BACKGROUND)
        return
      }
      this.waits.set(id, { route, waiters: [waiter], absences: 0, losses: 0 })
      if (demand.urgent) (this.hasRoomInShare ? this.inShare : this.inLine).add(id)
      this.offer(id)
    })
  }

  private offer(id: string): void {
    const wait = this.waits.get(id)
    if (wait) wait.offered = this.addTask(id, wait)
  }

  private async addTask(id: string, wait: Wait): Promise<void> {
    const { route, waiters } = wait
    const priority = this.inShare.has(id) ? SHARE_OF_VISITS : waiters.every(waiter => waiter.urgent) ? SPARE : BACKGROUND
    wait.absences = 0
    try {
      this.deps.follower.requireReady()
      await this.bull!.add(id, { route, demand: mergeDemands(waiters) }, priority)
      // The task may have been there already, further back.
      if (this.inShare.has(id)) this.bull?.raise(id, SHARE_OF_VISITS)
    }
    catch (error) {
      if (this.waits.get(id) === wait) this.reject(id, error)
    }
  }

  private async drop(id: string, waiter: Waiter): Promise<void> {
    const wait = this.waits.get(id)
    await wait?.offered
    if (!wait?.waiters.includes(waiter) || this.waits.get(id) !== wait) return
    const isLast = wait.waiters.every(({ signal }) => signal?.aborted)
    const bull = this.bull!
    // One that is absent has ended, and the news is on its way.
    const hasBegun = await bull.stateOf(id) !== 'waiting' || (isLast && !await bull.remove(id))
    if (this.waits.get(id) !== wait) return
    if (hasBegun) return
    wait.waiters = wait.waiters.filter(other => other !== waiter)
    waiter.resolve()
    if (!wait.waiters.length) this.forget(id)
    else if (isLast) this.offer(id)
  }

  /** For those who still wait. */
  private offerAgain(id: string): void {
    const wait = this.waits.get(id)
    for (const { signal, resolve } of wait?.waiters ?? []) {
      if (signal?.aborted) resolve()
    }
    if (wait) wait.waiters = wait.waiters.filter(({ signal }) => !signal?.aborted)
    if (wait?.waiters.length) this.offer(id)
    else this.forget(id)
  }

  private conclude(id: string, completion: Completion): void {
    const wait = this.waits.get(id)
    if (!wait) return
    const { link, follower } = this.deps
    const { outcome, attempt, wasSkipped } = completion
    const isEnough = (waiter: RenderRequest): boolean =>
      isAnswered(waiter, completion) && (wasSkipped ? waiter.seenRenderAt !== undefined : !waiter.pinned || attempt.pinned)
    const answered = wait.waiters.filter(isEnough)
    wait.waiters = wait.waiters.filter(waiter => !isEnough(waiter))
    this.offerAgain(id)

    let whole: Promise<Completion> | undefined
    for (const waiter of answered) {
      const { resolve, reject, urgent } = waiter
      // A job goes on to read the page from this machine. A visit catches up by itself, with less patience.
      if (urgent) (whole ??= withAnswer(completion, link)).then(received => resolve(outcomeFor(waiter, received)), reject)
      else if (isRateLimited(outcome)) resolve(outcome)
      else follower.catchUp().then(() => resolve(outcome), reject)
    }
  }

  private noteLoss(id: string, reason: string): void {
    const wait = this.waits.get(id)
    if (!wait) return
    if (++wait.losses < MAX_LOSSES) return this.offer(id)
    this.forget(id)
    for (const { resolve } of wait.waiters) {
      resolve({ kind: 'failed', tags: [], error: `No machine finished its render: ${describeError(reason)}` })
    }
  }

  private reject(id: string, error: unknown): void {
    for (const { reject } of this.waits.get(id)?.waiters ?? []) reject(error)
    this.forget(id)
  }

  private forget(id: string): void {
    this.waits.delete(id)
    this.leaveShare(id)
  }

  private get hasRoomInShare(): boolean {
    return this.inShare.size < this.deps.concurrency / 2
  }

  private leaveShare(id: string): void {
    this.inShare.delete(id)
    this.inLine.delete(id)
    this.fillShare()
  }

  private fillShare(): void {
    for (const id of this.inLine) {
      if (!this.hasRoomInShare) return
      this.inLine.delete(id)
      this.inShare.add(id)
      this.bull?.raise(id, SHARE_OF_VISITS)
    }
  }

  /** In case a task's end went unheard, or it hangs. One absence may be an end that is still on its way. */
  private checkTasks(): void {
    if (this.isWorking) this.bull?.relieve(this.deps.scheduler.slots.hanging)
    for (const [id, wait] of this.waits) {
      this.bull?.stateOf(id).then((state) => {
        if (this.waits.get(id) !== wait) return
        wait.absences = state === 'absent' ? wait.absences + 1 : 0
        if (wait.absences > 1) this.offer(id)
        if (state === 'begun' && wait.wasBegun) this.leaveShare(id)
        wait.wasBegun = state === 'begun'
      }, () => {})
    }
  }

  has(route: string): boolean {
    return this.waits.has(idOf(route))
  }

  promote(route: string): void {
    const id = idOf(route)
    if (this.waits.has(id) && !this.inShare.has(id)) this.inLine.add(id)
    this.fillShare()
  }

  resume(): void {
    this.isWorking = true
    this.deps.scheduler.resume()
    this.bull?.run()
  }

  async drain(): Promise<void> {
    this.isWorking = false
    clearInterval(this.checks)
    // Tasks that are taken but not begun go back to the others when their locks run out.
    await this.bull?.pause()
    await this.deps.scheduler.drain()
  }
}
