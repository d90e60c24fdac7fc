import { subscribe } from 'node:diagnostics_channel'
import type { Observe, Observer } from '../../sources/exchange'
import { Recording } from '../../sources/recording'
import type { RawHeaders } from '../../sources/wire-headers'
import { errorCode } from '../../utils/errors'
import { before } from '../before'
import { traceCallers, type UndiciRequest, urlOf } from './callers'

interface Message {
  request: UndiciRequest
  response: { statusCode: number, headers: RawHeaders | Record<string, unknown> }
  chunk: unknown
  error: unknown
}

/**
 * Shows the requests of every copy of undici, Node's own included, to their observers. Call it once.
 * It answers with the way to take a request back that will never be sent.
 */
export function watchUndici(observe: Observe): (request: object) => void {
  const observerOf = traceCallers(observe)
  const recordings = new WeakMap<object, Recording>()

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
  return request => recordings.get(request)?.discard()
}

function record(request: UndiciRequest, observer: Observer): Recording {
  const recording = new Recording(observer, request.method, urlOf(request))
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
