import { subscribe } from 'node:diagnostics_channel'
import { ClientRequest, type IncomingMessage } from 'node:http'
import { before } from '../../core/before'
import type { Observe, Observer } from './exchange'
import { Recording, toUrl } from './recording'
import { WireHeaders } from './wire-headers'

type Request = ClientRequest & { _header?: string | null }
type Response = IncomingMessage & { _dumped?: boolean }

/** Shows the requests of `node:http` and `node:https` to their observers. Call it once. */
export function watchNodeHttp(observe: Observe): void {
  function start(request: Request): Recording | undefined {
    const observer = observe()
    return observer && request.method !== 'CONNECT' && !headerOf(request, 'upgrade') ? record(request, observer) : undefined
  }

  if (Number.parseInt(process.versions.node) >= 24) {
    subscribe('http.client.request.created', message => start((message as { request: Request }).request))
    return
  }

  // Not every older Node has that channel, and `http.client.request.start` waits for a socket.
  // The first write comes from the caller too, however it got hold of `http.request`.
  const seen = new WeakSet<Request>()
  for (const name of ['write', 'end', 'flushHeaders'] as const) {
    before(ClientRequest.prototype, name, function (chunk, encoding) {
      if (seen.has(this)) return
      seen.add(this)
      const recording = start(this)
      if (!recording || name === 'flushHeaders') return
      recording.sent.add(chunk, encoding)
      recording.isSent = name === 'end'
    })
  }
}

function headerOf(request: Request, name: string): string | undefined {
  const value = request.getHeader(name)
  if (value !== undefined) return [value].flat().join(', ')
  // Headers given as an array are kept only as the text to send.
  if (!request._header || request.getHeaderNames().length) return undefined
  return new WireHeaders(request._header.split('\r\n').slice(1).flatMap(line => /^([^:]+):\s*(.*)/.exec(line)?.slice(1) ?? [])).get(name)
}

/** Wraps methods, since a listener would swallow an error, make a stream flow, or keep an unwanted response from being dropped. */
function record(request: Request, observer: Observer): Recording {
  const url = toUrl(`${request.protocol}//${headerOf(request, 'host') ?? request.host}`, request.path)
  const recording = new Recording(observer, request.method, url)
  /** A `timeout` event only says that the socket is idle. It is a timeout if the app then gives up. */
  let isIdle = false
  let isAborted = false

  function abort(reason?: unknown): void {
    isAborted = true
    // Some clients abort first, and then emit the error that says why.
    queueMicrotask(() => isIdle ? recording.timeOut() : recording.abort(reason))
  }

  function fail(error: unknown): void {
    if (isIdle) recording.timeOut()
    else if (isAborted) recording.abort(error)
    else recording.fail(error)
  }

  function follow(response: Response): void {
    isIdle = false
    recording.respond(response.statusCode!, response.rawHeaders)
    // The parser pushes bytes, whatever encoding the app sets and whenever it reads.
    before(response, 'push', (chunk) => {
      if (chunk !== null) {
        isIdle = false
        recording.received.add(chunk)
      }
      // Node drops the bytes of a response that nobody listens for.
      else if (response._dumped) recording.abort()
      else if (response.complete) recording.complete()
    })
    before(response, 'emit', (event) => {
      if (event === 'timeout') isIdle = true
    })
    // Node destroys a response once its socket is gone; the app does so before.
    before(response, 'destroy', error => response.socket?.destroyed && !isAborted ? fail(error) : abort(error))
  }

  before(request, 'write', (chunk, encoding) => {
    if (!recording.isSent) recording.sent.add(chunk, encoding)
  })
  before(request, 'end', (chunk, encoding) => {
    if (!recording.isSent) recording.sent.add(chunk, encoding)
    recording.isSent = true
  })
  before(request, 'destroy', abort)
  before(request, 'emit', (event, value) => {
    if (event === 'response') follow(value as Response)
    else if (event === 'timeout') isIdle = true
    else if (event === 'error') fail(value)
    else if (event === 'close' && !isAborted) fail(undefined)
    else if (event === 'upgrade') {
      // It was asked for after the request was made.
      recording.respond((value as Response).statusCode!, (value as Response).rawHeaders)
      recording.abort()
    }
  })
  return recording
}
