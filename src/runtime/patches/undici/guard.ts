import { subscribe } from 'node:diagnostics_channel'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { WireHeaders } from '../../sources/wire-headers'
import { currentSender, errorOf, type Sender, StoppedWrite } from '../../writes/guard'
import type { OutgoingRequest } from '../../writes/outgoing-request'
import { handlerKeyOf, traceCallers, type UndiciRequest, urlOf } from './callers'

type Handler = Record<string, (...args: unknown[]) => unknown>

/** Undici calls the first two, by its version, just before it writes to the socket, and gives the request up if they throw. */
function refuse(request: UndiciRequest, refusal: Promise<void>): void {
  const failure = errorOf(refusal)
  const giveUp = (): never => {
    throw new StoppedWrite('a write')
  }
  Object.assign(request, { onConnect: giveUp, onRequestStart: giveUp })
  // The app hears of it only once the guard has decided.
  const key = handlerKeyOf(request)
  if (!key) return
  const handler = request[key] as Handler
  request[key] = {
    onError: () => void failure.then(error => handler.onError!(error)),
    onResponseError: (controller: unknown) => void failure.then(error => handler.onResponseError!(controller, error)),
  }
}

/** `fetch` hands its body over as an iterator. On HTTP/1, nothing of a request is written before the first chunk. */
function screenOnceRead(request: UndiciRequest, screen: (body: string) => Promise<void> | undefined): void {
  const screened = buffer(request.body as AsyncIterable<Uint8Array>).then(async (bytes) => {
    const refusal = screen(bytes.toString())
    if (refusal) throw await errorOf(refusal)
    return bytes
  })
  // The body is never asked for if no connection comes about.
  screened.catch(() => {})
  request.body = (async function* () {
    yield await screened
  })()
}

const isIterator = (body: unknown): boolean => !!body && Symbol.asyncIterator in Object(body) && !(body instanceof Readable)

/** Screens the requests of every copy of undici, and so of a `fetch` that a client took before ours was in place. Call it once. */
export function guardUndici(forget: (request: object) => void): void {
  const senderOf = traceCallers<Sender>(currentSender)
  subscribe('undici:request:create', (message) => {
    const { request } = message as { request: UndiciRequest }
    const sender = senderOf(request)
    if (!sender || request.method === 'CONNECT') return
    const { method, body, headers } = request
    const url = urlOf(request)
    if (sender.guard.rules.isHarmless(method, url)) return

    const header: OutgoingRequest['header'] = name => Array.isArray(headers) ? new WireHeaders(headers).get(name) : undefined
    function screen(text?: string): Promise<void> | undefined {
      const refusal = sender!.guard.screen({ method, url, header, body: text }, sender!)
      if (refusal) forget(request)
      return refusal
    }
    if (isIterator(body)) return screenOnceRead(request, screen)
    const refusal = screen(Buffer.isBuffer(body) ? body.toString() : undefined)
    if (refusal) refuse(request, refusal)
  })
}
