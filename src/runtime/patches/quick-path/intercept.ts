import type { Server } from 'node:http'
import { Server as TlsServer } from 'node:tls'
import type { Hits } from '../../serve/hits'
import { Connection, type HttpSocket } from './connection'
import { HeadEnd } from './heads'
import { plainHeaders } from './request-headers'

/*
 * Node's parser calls a function once it has read a request's headers, and that function makes the
 * `IncomingMessage` and the `ServerResponse`, which cost more than the rest of a hit. This puts one
 * ahead of it. None of that is public, so `self-check.ts` tries it at each start.
 */

export type HitServer = Pick<Hits, 'locate' | 'serveTo'>

/** The method is llhttp's number. Once a request has had over 31 headers, its connection's headers and URLs are left on the parser. */
type OnHeaders = (
  this: Parser,
  major: number,
  minor: number,
  rawHeaders: string[] | undefined,
  method: number,
  url: string | undefined,
  statusCode: undefined,
  statusMessage: undefined,
  isUpgrade: boolean,
  isKeptAlive: boolean,
) => number

interface Parser {
  constructor: { kOnHeadersComplete?: number }
  socket: Intercepted | null
  incoming: object | null
  _headers: string[]
  _url: string
  [callback: number]: OnHeaders | undefined
}

const INTERCEPTION = Symbol('nuxt-jit:interception')

interface Intercepted extends HttpSocket {
  parser?: Parser
  [INTERCEPTION]?: { server: Server, connection: Connection, hits: HitServer }
}

const [GET, HEAD] = [1, 2]

/** Node's functions by ours and ours by themselves, since a parser is used again and must be wrapped once. */
const wrappers = new WeakMap<OnHeaders, OnHeaders>()

function wrap(ordinary: OnHeaders): OnHeaders {
  return function (major, minor, rawHeaders, method, url, statusCode, statusMessage, isUpgrade, isKeptAlive) {
    // A parser that has come back from Node's pool may serve a client, or another server.
    const interception = this.socket?.[INTERCEPTION]
    if (interception) {
      const { server, connection, hits } = interception
      const isPlain = (method === GET || method === HEAD) && major === 1 && minor === 1 && isKeptAlive && !isUpgrade
      const isOpen = isPlain && server.listening && !server.maxRequestsPerSocket && connection.isFree
      const located = isOpen ? hits.locate(url ?? this._url) : undefined
      const headers = located === undefined ? undefined : plainHeaders(rawHeaders ?? this._headers)
      connection.isHead = method === HEAD
      if (headers && hits.serveTo(connection, located!, headers)) {
        // The end of this request must not reach the one before it.
        this.incoming = null
        if (!rawHeaders) this._headers = []
        if (url === undefined) this._url = ''
        return 0
      }
      connection.stopIdleTimer()
    }
    return ordinary.call(this, major, minor, rawHeaders, method, url, statusCode, statusMessage, isUpgrade, isKeptAlive)
  }
}

/** Has `hits` answer the plain requests of the server's new connections. All others, and its misses, go on to Node. */
export function interceptHits(server: Server, hits: HitServer): void {
  const headEnd = new HeadEnd(server)
  server.on(server instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Intercepted) => {
    const { parser } = socket
    const callback = parser?.constructor.kOnHeadersComplete
    const current = callback === undefined ? undefined : parser![callback]
    if (typeof current !== 'function') return
    const wrapper = wrappers.get(current) ?? wrap(current)
    wrappers.set(current, wrapper).set(wrapper, wrapper)
    parser![callback!] = wrapper
    socket[INTERCEPTION] = { server, hits, connection: new Connection(server, socket, headEnd) }
  })
}
