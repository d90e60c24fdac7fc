import { AsyncLocalStorage } from 'node:async_hooks'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { type Reason, REASONS } from '../model/reasons'
import { currentScope, type RenderScope } from '../scope/scope'
import { isGraphqlRead } from '../sources/graphql'
import { quote } from '../utils/errors'
import type { OutgoingRequest } from './outgoing-request'
import type { RequestRules } from './rules'

/*
 * A stored render must change nothing, so each of its requests is screened before it leaves.
 *
 * A write of the page is stopped: the app gets an error, and the page is live. A write of server middleware is held instead. If the
 * request goes on to its route meanwhile, the middleware was not waiting: the write is dropped, and the page can be stored. If the
 * request does not go on, the write is stopped like the page's.
 */

/** How long a held write may keep a request in its middleware. Middleware that does not wait passes at once, or after its own reads. */
const MIDDLEWARE_PATIENCE_MS = 300
/** The same for the page, which may wait for a promise that middleware left in `event.context`. */
const PAGE_PATIENCE_MS = 5000
/** How long a finished render waits for the work that it gave `waitUntil`, to see whether that writes. */
const BACKGROUND_PATIENCE_MS = 1000

export class StoppedWrite extends Error {
  override name = 'StoppedWrite'

  constructor(request: string) {
    super(`[nuxt-jit] A stored render does not send ${request}. A visitor's own request sends it.`)
  }
}

/** For undici and `node:http`, whose clients cannot be given a made-up response, so that a write which is dropped fails too. */
export const errorOf = (refusal: Promise<void>): Promise<Error> =>
  refusal.then(() => new StoppedWrite('a write of its middleware'), error => error)

/** One request's way through the server middleware. */
export interface MiddlewareRun {
  hasPassed: boolean
}

/** Who is making requests in the current async context: the page of a guarded render, or its middleware. */
export interface Sender {
  guard: WriteGuard
  middleware?: MiddlewareRun
}

/** Apart from the render's scope, as a cached value is computed in a scope of its own. */
export const senders = new AsyncLocalStorage<Sender | undefined>()

/** Nothing once the render has ended. A timer or a queue that it started may later send the writes of other visitors. */
export function currentSender(): Sender | undefined {
  const sender = senders.getStore()
  return sender?.guard.phase === 'over' ? undefined : sender
}

interface HeldWrite {
  request: OutgoingRequest
  middleware: MiddlewareRun
  heldAt: number
  drop: () => void
  stop: (error: Error) => void
}

/** Screens the requests of one render. */
export class WriteGuard {
  /** In the `background` phase the app has answered, and what it has left running may still try to write. */
  phase: 'rendering' | 'background' | 'over' = 'rendering'
  /** The reason for a live page that the first stopped write gave. */
  stopped?: Reason
  onStop?: () => void
  /** The page's own request has middleware that writes, and so must run for each hit. */
  hasWritingMiddleware = false
  hasSent = false
  /** That of the page's own request. */
  firstRun?: MiddlewareRun
  /** Whether that request has been answered, so that nothing can change the page any more. */
  isAnswered = (): boolean => false
  private readonly held = new Set<HeldWrite>()
  private readonly background: Promise<unknown>[] = []
  private timer?: NodeJS.Timeout
  private onWrite?: () => void

  /** With `sendsWrites` they are only noted. */
  constructor(readonly rules: RequestRules, private readonly scope?: RenderScope, private readonly sendsWrites = false) {}

  /** Runs the app under this guard, and waits for what it has left running in the background. */
  async run<T>(callApp: () => Promise<T>): Promise<T> {
    try {
      return await senders.run({ guard: this }, callApp)
    }
    finally {
      await this.end()
    }
  }

  /** Nothing if the request may leave. Else it must not: the promise resolves if the app should take it for sent, or rejects. */
  screen(request: OutgoingRequest, sender: Sender): Promise<void> | undefined {
    if (!this.rules.isWrite(request)) return
    // A hook that runs after the response, as for a log, has no more part in the page than middleware that does not wait.
    const middleware = sender.middleware ?? (this.phase === 'rendering' && this.isAnswered() ? this.firstRun : undefined)
    this.hasWritingMiddleware ||= !!middleware && middleware === this.firstRun
    this.onWrite?.()
    if (this.sendsWrites) return void (this.hasSent = true)
    if (!middleware) return Promise.reject(this.stop(request))
    if (this.phase !== 'rendering') return Promise.resolve()
    return new Promise((drop, stop) => {
      this.held.add({ request, middleware, heldAt: Date.now(), drop, stop })
      this.timer ??= setInterval(() => this.releaseAwaited(), MIDDLEWARE_PATIENCE_MS / 3)
    })
  }

  /** Call it with what the app gives `waitUntil`. */
  noteBackground(work: unknown): void {
    if (this.phase === 'rendering') this.background.push(Promise.resolve(work))
  }

  private stop(request: OutgoingRequest): Error {
    const name = this.rules.nameOf(request)
    const reason = isGraphqlRead(request.body ?? '') === false ? REASONS.mutates(name) : REASONS.writes(name)
    if (!this.stopped) this.onStop?.()
    this.stopped ??= reason
    // A value that is being computed for a cache must not be kept with what the app makes of the error.
    for (const scope of [this.scope, currentScope()]) {
      if (!scope) continue
      scope.hasStoppedWrite = true
      scope.liveReason ??= reason.error
    }
    return new StoppedWrite(quote(name))
  }

  /** Lets go of the held writes that something seems to wait for. */
  private releaseAwaited(): void {
    // A slow source explains the delay just as well, and an outage must not make the page live.
    const isReading = [...this.scope?.sources ?? []].some(source => !source.result)
    for (const write of this.held) {
      if (isReading) write.heldAt = Date.now()
      const patience = write.middleware.hasPassed ? PAGE_PATIENCE_MS : MIDDLEWARE_PATIENCE_MS
      if (this.isAnswered()) write.drop()
      else if (Date.now() - write.heldAt >= patience) write.stop(this.stop(write.request))
      else continue
      this.held.delete(write)
    }
  }

  private async end(): Promise<void> {
    this.phase = 'background'
    clearInterval(this.timer)
    // The response's `finish` event is still to come.
    await nextTurn()
    const work = [...this.background]
    // A write that has failed or was dropped may be followed by another, such as a retry.
    if (this.held.size || this.stopped) work.push(sleep(BACKGROUND_PATIENCE_MS, undefined, { ref: false }))
    for (const write of this.held) write.drop()
    if (!work.length) return void (this.phase = 'over')

    const finished = Promise.allSettled(work).then(() => this.phase = 'over')
    if (this.hasWritingMiddleware || this.stopped || !this.background.length) return
    const written = new Promise<void>(resolve => this.onWrite = resolve)
    await Promise.race([finished, written, sleep(BACKGROUND_PATIENCE_MS, undefined, { ref: false })])
  }
}
