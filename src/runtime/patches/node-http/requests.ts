import { subscribe } from 'node:diagnostics_channel'
import { ClientRequest } from 'node:http'
import { toUrl } from '../../sources/recording'
import { WireHeaders } from '../../sources/wire-headers'

type Methods = Record<string, (...args: unknown[]) => unknown>

/** Calls `listener` for each request of `node:http` and `node:https`, in its maker's async context and before any of it is sent. */
export function onNodeRequests(listener: (request: ClientRequest) => void): void {
  if (Number.parseInt(process.versions.node) >= 24) {
    subscribe('http.client.request.created', message => listener((message as { request: ClientRequest }).request))
    return
  }

  // Not every older Node has that channel, and `http.client.request.start` waits for a socket.
  // The first write comes from the caller too, however it got hold of `http.request`.
  const seen = new WeakSet<ClientRequest>()
  const prototype = ClientRequest.prototype as unknown as Methods
  for (const name of ['write', 'end', 'flushHeaders']) {
    const original = prototype[name]!
    prototype[name] = function (this: ClientRequest & Methods, ...args) {
      if (seen.has(this)) return original.apply(this, args)
      seen.add(this)
      const called = this[name]
      listener(this)
      // What the listener has put in this method's place must see this first call too.
      return (this[name] === called ? original : this[name]!).apply(this, args)
    }
  }
}

export function headerOf(request: ClientRequest & { _header?: string | null }, name: string): string | undefined {
  const value = request.getHeader(name)
  if (value !== undefined) return [value].flat().join(', ')
  // Headers given as an array are kept only as the text to send.
  if (!request._header || request.getHeaderNames().length) return undefined
  return new WireHeaders(request._header.split('\r\n').slice(1).flatMap(line => /^([^:]+):\s*(.*)/.exec(line)?.slice(1) ?? [])).get(name)
}

export const urlOf = (request: ClientRequest): string =>
  toUrl(`${request.protocol}//${headerOf(request, 'host') ?? request.host}`, request.path)
