import type { ClientRequest } from 'node:http'
import { currentSender, errorOf, StoppedWrite } from '../../writes/guard'
import { headerOf, urlOf } from './requests'

const SENDING = ['write', 'end', 'flushHeaders'] as const

type Methods = Record<typeof SENDING[number], (...args: unknown[]) => unknown>

function bytesOf([chunk, encoding]: unknown[]): Uint8Array {
  if (typeof chunk === 'string') return Buffer.from(chunk, typeof encoding === 'string' ? encoding as BufferEncoding : 'utf8')
  return chunk instanceof Uint8Array ? chunk : Buffer.alloc(0)
}

/**
 * Keeps all of a request back until its body is whole, since the body may show that it only reads.
 * `onAdmitted` is called just before any of it is sent.
 */
export function guardNodeRequest(request: ClientRequest, onAdmitted: () => void): void {
  const sender = currentSender()
  const { method } = request
  if (!sender || method === 'CONNECT') return onAdmitted()
  const url = urlOf(request)
  if (sender.guard.rules.isHarmless(method, url)) return onAdmitted()

  const methods = request as unknown as Methods
  const originals = Object.fromEntries(SENDING.map(name => [name, methods[name]]))
  const chunks: Uint8Array[] = []
  const screen = (body?: string): Promise<void> | undefined =>
    sender.guard.screen({ method, url, body, header: name => headerOf(request, name) }, sender)
  // Without a listener, the error would be an uncaught exception.
  const fail = (error: Error): void => void request.on('error', () => {}).destroy(error)

  // Node sends such a head as soon as it has a socket, and the body waits for the answer.
  if (headerOf(request, 'expect')) {
    const refusal = screen()
    if (!refusal) return onAdmitted()
    refusal.catch(() => {})
    return fail(new StoppedWrite('a write'))
  }

  methods.flushHeaders = () => {}
  methods.write = (...args) => {
    chunks.push(bytesOf(args))
    // Some clients wait for this before they end the request.
    const callback = args.find(argument => typeof argument === 'function')
    if (callback) process.nextTick(callback)
    return true
  }
  methods.end = (...args) => {
    const body = Buffer.concat([...chunks, bytesOf(args)])
    const refusal = screen(body.toString())
    if (refusal) {
      methods.end = () => request
      errorOf(refusal).then(fail)
      return request
    }
    Object.assign(methods, originals)
    onAdmitted()
    for (const chunk of chunks) request.write(chunk)
    return methods.end(...args)
  }
}
