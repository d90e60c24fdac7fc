import type { ClientRequest, IncomingMessage } from 'node:http'
import type { Observe, Observer } from '../../sources/exchange'
import { Recording } from '../../sources/recording'
import { before } from '../before'
import { headerOf, onNodeRequests, urlOf } from './requests'

type Response = IncomingMessage & { _dumped?: boolean }

/** Calls `onAdmitted` once the request may be sent, if ever. */
type Admit = (request: ClientRequest, onAdmitted: () => void) => void

/** Shows the requests of `node:http` and `node:https` to their observers. Call it once. */
export function watchNodeHttp(observe: Observe, admit: Admit = (_, onAdmitted) => onAdmitted()): void {
  onNodeRequests((request) => {
    const observer = observe()
    admit(request, () => {
      if (observer && request.method !== 'CONNECT' && !headerOf(request, 'upgrade')) record(request, observer)
    })
  })
}

/** Wraps methods, since a listener would swallow an error, make a stream flow, or keep an unwanted response from being dropped. */
function record(request: ClientRequest, observer: Observer): void {
  const recording = new Recording(observer, request.method, urlOf(request))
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
}
