import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Cdn } from '../cdn/cdn'
import type { Copy, Encoding } from '../core/page'
import { metrics } from '../observe/metrics'
import { bestEncoding, takesGzip } from './negotiation'
import { withNewNonce } from './nonces'
import { asPrivate, joinVary, mapHeaders, type Reply } from './replies'

export type CacheStatus = 'HIT' | 'STALE' | 'MISS'

export function acceptedEncoding(req: IncomingMessage): Encoding {
  const header = req.headers['accept-encoding']
  return header ? bestEncoding(header) : 'identity'
}

export function sendReply(req: IncomingMessage, res: ServerResponse, stored: Reply, status: CacheStatus): void {
  metrics.responses[status]++
  const reply = stored.nonce ? withNewNonce(stored, stored.nonce, takesGzip(req.headers['accept-encoding'] ?? '')) : stored
  const headers = status === 'HIT' ? reply.headers : [...reply.headers.slice(0, -1), status]
  const known = req.headers['if-none-match']
  if (known && reply.digest && (known === '*' || known.includes(`"${reply.digest}`))) {
    res.writeHead(304, mapHeaders(headers, (name, value) => /^content-(?:type|length|encoding)$/.test(name) ? undefined : value)).end()
  }
  else {
    // Node leaves the body out of an answer to HEAD.
    res.writeHead(200, headers).end(reply.body)
  }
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
