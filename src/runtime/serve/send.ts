import type { IncomingHttpHeaders, ServerResponse } from 'node:http'
import type { Cdn } from '../cdn/cdn'
import type { Copy, Encoding } from '../model/page'
import { metrics } from '../observe/metrics'
import { bestEncoding, takesGzip } from './negotiation'
import { withNewNonce } from './nonces'
import { asPrivate, joinVary, mapHeaders, type Reply } from './replies'

export type CacheStatus = 'HIT' | 'STALE' | 'MISS'

export function acceptedEncoding(headers: IncomingHttpHeaders): Encoding {
  const header = headers['accept-encoding']
  return header ? bestEncoding(header) : 'identity'
}

/** The stored reply as one request gets it. A plain hit's is the same object. */
export function replyFor(headers: IncomingHttpHeaders, stored: Reply, status: CacheStatus): Reply {
  const reply = stored.nonce ? withNewNonce(stored, stored.nonce, takesGzip(headers['accept-encoding'] ?? '')) : stored
  return status === 'HIT' ? reply : { ...reply, headers: [...reply.headers.slice(0, -1), status] }
}

export function statusCodeFor({ 'if-none-match': known }: IncomingHttpHeaders, { digest }: Reply): 200 | 304 {
  return known && digest && (known === '*' || known.includes(`"${digest}`)) ? 304 : 200
}

export function headersFor({ headers }: Reply, statusCode: 200 | 304): string[] {
  if (statusCode === 200) return headers
  return mapHeaders(headers, (name, value) => /^content-(?:type|length|encoding)$/.test(name) ? undefined : value)
}

/** Where a hit goes. */
export interface ReplyWriter {
  /** TLS never takes a body at once. */
  readonly isEncrypted: boolean
  /** Whether it still reads from the last reply's body. */
  readonly isWriting: boolean
  /** Says whether it took the reply. */
  send(headers: IncomingHttpHeaders, reply: Reply, status: CacheStatus): boolean
}

export class ResponseWriter implements ReplyWriter {
  constructor(private readonly res: ServerResponse) {}

  get isEncrypted(): boolean {
    return 'encrypted' in this.res.req.socket
  }

  get isWriting(): boolean {
    return this.res.writableLength > 0 || !this.res.writableEnded
  }

  send(headers: IncomingHttpHeaders, stored: Reply, status: CacheStatus): boolean {
    const reply = replyFor(headers, stored, status)
    const statusCode = statusCodeFor(headers, reply)
    const res = this.res.writeHead(statusCode, headersFor(reply, statusCode))
    // In a response that waits behind another, Node would put its "100 Continue" between the head and a buffer.
    if (headers.expect && !res.socket) res.write('', 'latin1')
    // Node leaves the body out of an answer to HEAD.
    res.end(statusCode === 200 ? reply.body : undefined)
    return true
  }
}

export function sendReply(headers: IncomingHttpHeaders, res: ServerResponse, stored: Reply, status: CacheStatus): void {
  metrics.responses[status]++
  new ResponseWriter(res).send(headers, stored, status)
}

/**
 * The reply for a request that the middleware has seen. What it put on `res` for this visitor stands in for what it gave the render.
 * `wasChecked`: the request differs from the render's, so the middleware may have let it pass for a reason that no `Vary` names.
 */
export function withVisitorsHeaders(reply: Reply, copy: Copy, res: ServerResponse, cdn: Cdn | undefined, wasChecked = false): Reply {
  const replaced = copy.conditions?.middleware?.responseHeaders ?? []
  const headers = mapHeaders(reply.headers, (name, value) => {
    if (name === 'set-cookie') return void res.appendHeader(name, value)
    return replaced.includes(name) ? undefined : name === 'vary' ? joinVary(value, res.getHeader(name)) : value
  })
  // A CDN would replay it to all.
  const isPersonal = (name: string): boolean => replaced.includes(name) || name === 'cache-control'
    ? String(res.getHeader(name)) !== copy.headers[name]
    : !Object.hasOwn(copy.headers, name)
  const personal = [...res.getHeaderNames(), ...replaced].filter(isPersonal)
  const isPrivate = cdn ? personal.length > 0 : personal.includes('set-cookie') || personal.includes('cache-control')
  if (!isPrivate && !wasChecked) return { ...reply, headers }
  return asPrivate({ ...reply, headers }, cdn, String(res.getHeader('cache-control')).includes('no-store'))
}
