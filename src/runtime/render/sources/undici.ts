import { subscribe } from 'node:diagnostics_channel'
import { createRequire } from 'node:module'
import { errorCode } from '../../core/errors'
import { before } from '../../core/before'
import type { Observe, Observer } from './exchange'
import { Recording, toUrl } from './recording'
import type { RawHeaders } from './wire-headers'

interface Request {
  origin: string | URL
  path: string
  method: string
  upgrade?: string | null
  body?: unknown
  /** Up to undici 7. */
  onData?: unknown
  onBodySent?: unknown
  [key: symbol]: object | undefined
}

interface Message {
  request: Request
  response: { statusCode: number, headers: RawHeaders | Record<string, unknown> }
  chunk: unknown
  error: unknown
}

/** Shows the requests of every copy of undici, Node's own included, to their observers. Call it once. */
export function watchUndici(observe: Observe): void {
  const observerOf = traceCallers(observe)
  const recordings = new WeakMap<Request, Recording>()

  subscribe('undici:request:create', (message) => {
    const { request } = message as Message
    const observer = observerOf(request)
    if (observer && request.method !== 'CONNECT' && !request.upgrade) recordings.set(request, record(request, observer))
  })

  function on(event: string, listener: (recording: Recording, message: Message) => void): void {
    subscribe(`undici:request:${event}`, (message) => {
      const recording = recordings.get((message as Message).request)
      if (recording) listener(recording, message as Message)
    })
  }

  on('bodyChunkSent', (recording, { request, chunk }) => {
    if (!request.onData && !recording.isSent) recording.sent.add(chunk)
  })
  on('bodySent', (recording) => {
    recording.isSent = true
  })
  on('headers', (recording, { response: { statusCode, headers } }) => {
    if (statusCode >= 200) recording.respond(statusCode, Array.isArray(headers) ? headers : Object.entries(headers).flat())
  })
  on('bodyChunkReceived', (recording, { request, chunk }) => {
    if (!request.onData) recording.received.add(chunk)
  })
  on('trailers', recording => recording.complete())
  on('error', (recording, { error }) => isAbort(error, recording.hasResponse) ? recording.abort(error) : recording.fail(error))
}

function record(request: Request, observer: Observer): Recording {
  const recording = new Recording(observer, request.method, toUrl(String(request.origin).replace(/\/$/, ''), request.path))
  // Known even if no connection comes about.
  if (Buffer.isBuffer(request.body)) {
    recording.sent.add(request.body)
    recording.isSent = true
  }
  // The channels for chunks came late in undici 7, so Node 20 and 22 lack them. All versions before 8 have these methods.
  if (request.onData) {
    before(request, 'onData', chunk => recording.received.add(chunk))
    if (request.onBodySent && !recording.isSent) before(request, 'onBodySent', chunk => recording.sent.add(chunk))
  }
  return recording
}

/** The app may abort with any reason, so it is the failures that are told by their looks. */
function isAbort(error: unknown, hasResponse: boolean): boolean {
  if (!(error instanceof Error) || error.name === 'AbortError') return true
  const code = errorCode(error)
  if (code === 'UND_ERR_ABORTED') return true
  if ('syscall' in error || error.name === 'HTTPParserError') return false
  return hasResponse ? !/^(?:UND_ERR_|ERR_HTTP2_|ERR_SSL_|ECONNRESET)/.test(code) : typeof code !== 'string' || !code
}

/**
 * Undici announces a request only as it leaves a full pool's queue, and an interceptor's redirect or retry from a socket's callback:
 * both in the async context of some other request. So a request's handler keeps the observer of the place where it was first seen.
 * That misses an interceptor's later hops on undici 7, which wraps the handler anew for each.
 */
function traceCallers(observe: Observe): (request: Request) => Observer | undefined {
  const observers = new WeakMap<object, Observer | undefined>()
  const handlerKeys = new WeakMap<object, symbol | undefined>()
  const queues = new WeakSet<object>()

  function observerOf(handler: object | undefined): Observer | undefined {
    if (!handler) return observe()
    if (observers.has(handler)) return observers.get(handler)
    const observer = observe()
    observers.set(handler, observer)
    return observer
  }

  /** No channel tells of the queue, and the app's copy of undici cannot be imported from here. */
  function watchQueues(): void {
    for (const [file, module] of Object.entries(createRequire(process.execPath).cache)) {
      if (!/undici[^\\/]*[\\/]lib[\\/]\w+[\\/]fixed-queue\.js$/.test(file)) continue
      const queue: { push?: unknown } | undefined = module?.exports?.prototype
      if (!queue?.push || queues.has(queue)) continue
      queues.add(queue)
      before(queue, 'push', item => observerOf((item as { handler?: object } | undefined)?.handler))
    }
  }

  return (request) => {
    // The first request of a copy of undici, which cannot have queued any yet.
    if (!handlerKeys.has(request.constructor)) {
      handlerKeys.set(request.constructor, Object.getOwnPropertySymbols(request).find(key => key.description === 'handler'))
      watchQueues()
    }
    const key = handlerKeys.get(request.constructor)
    return observerOf(key && request[key])
  }
}
