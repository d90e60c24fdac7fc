import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import type { BirpcReturn } from 'birpc'
import { toBuffer } from '../../store/packer'
import { describeError } from '../../utils/errors'
import type { Log } from '../../utils/log'
import type { Rendered } from '../rendered'
import type { RenderOrder, RenderRunner } from '../runner'
import { connect, THREAD_MARK, type ThreadSide } from './protocol'

export interface PoolDeps {
  /** The URL of the server's entry. */
  entry: string
  size: number
  /** Seconds. */
  renderTimeout: number
  /** What the app's code in a render thread may ask of this one. */
  servingSide: object
  log: Log
}

interface Thread {
  worker: Worker
  calls: BirpcReturn<ThreadSide, object>
  started: Promise<void>
  load: number
}

/** How long after a render's own timeout a thread may stay silent. */
const GRACE_MS = 2000
/** Keeps a thread that dies as it starts from being replaced in a tight loop. */
const SHORTEST_LIFE_MS = 1000
const RETRIES = 2
/** As fast as Node's default, which takes 100 MB more for each thread. */
const YOUNG_HEAP_MB = 48

/** Renders on other threads. The serving thread keeps the queue and judges freshness, as it does without them. */
export class ThreadPool implements RenderRunner {
  private threads: Thread[] = []
  private retries: Promise<unknown> = Promise.resolve()
  private isClosed = false

  constructor(private readonly deps: PoolDeps) {}

  /** Rejects if the app cannot start in a thread. */
  async start(): Promise<void> {
    this.threads = Array.from({ length: this.deps.size }, (_, index) => this.spawn(index))
    await Promise.all(this.threads.map(thread => thread.started))
  }

  private spawn(index: number): Thread {
    const { entry, servingSide, log } = this.deps
    const worker = new Worker(new URL(entry), { workerData: THREAD_MARK, resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB } })
    const calls = connect<ThreadSide, object>(worker, servingSide)
    const thread = { worker, calls, started: calls.ping(), load: 0 }
    const earliestSuccessor = sleep(SHORTEST_LIFE_MS)
    let cause: unknown
    thread.started.catch(() => {})
    worker.on('error', error => cause = error).once('exit', (code) => {
      const death = new Error(`A render thread died: ${cause ? describeError(cause) : `exit code ${code}`}.`)
      if (!this.isClosed) {
        log.error(`${death.message} It is replaced, and its pages are rendered again.`)
        thread.started = earliestSuccessor.then(() => this.replace(index))
        thread.started.catch(() => {})
        thread.load = Infinity
      }
      calls.$close(death)
    })
    return thread
  }

  /** A successor that hangs as it starts would hold every render up for good. */
  private replace(index: number): void {
    if (this.isClosed) throw new Error('The server is stopping.')
    const { worker, started } = this.threads[index] = this.spawn(index)
    const deadline = setTimeout(() => worker.terminate(), this.deps.renderTimeout * 1000 + GRACE_MS)
    started.catch(() => {}).then(() => clearTimeout(deadline))
  }

  async render(route: string, order: RenderOrder): Promise<Rendered> {
    let error: unknown
    for (let tries = 0; tries <= RETRIES && !this.isClosed; tries++) {
      const attempt = (): Promise<Rendered> => this.renderOnce(route, order)
      // Retries go one at a time, so a page that kills its thread does not take the same others along again.
      const rendering = tries ? this.retries.then(attempt) : attempt()
      if (tries) this.retries = rendering.catch(() => {})
      try {
        return await rendering
      }
      catch (caught) {
        error = caught
      }
    }
    return { kind: 'failed', tags: [], error: `It was rendered ${RETRIES + 1} times in vain. ${describeError(error)}` }
  }

  private async renderOnce(route: string, order: RenderOrder): Promise<Rendered> {
    const thread = this.threads.reduce((idlest, other) => other.load < idlest.load ? other : idlest)
    if (thread.load === Infinity) return thread.started.then(() => this.renderOnce(route, order))
    thread.load++
    let watchdog: NodeJS.Timeout | undefined
    try {
      await thread.started
      // A thread that misses its own timeout is caught in a loop.
      watchdog = setTimeout(() => thread.worker.terminate(), this.deps.renderTimeout * 1000 + GRACE_MS)
      const rendered = await thread.calls.render(route, order)
      if (rendered.kind !== 'content') return rendered
      const { body, payload } = rendered.content
      return { ...rendered, content: { ...rendered.content, body: toBuffer(body), payload: payload && toBuffer(payload) } }
    }
    finally {
      clearTimeout(watchdog)
      thread.load--
    }
  }

  clearShare(): void {
    for (const { calls } of this.threads) calls.clearShare().catch(() => {})
  }

  async close(): Promise<void> {
    this.isClosed = true
    await Promise.all(this.threads.map(({ worker }) => worker.terminate()))
  }
}
