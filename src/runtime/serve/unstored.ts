import type { IncomingHttpHeaders, ServerResponse } from 'node:http'
import { metrics } from '../observe/metrics'
import type { UnstoredAnswer } from '../render/rendered'
import { withNewNonce } from './nonces'
import { CACHE_HEADER, joinVary, mapHeaders } from './replies'

/** As Nuxt chooses. What it goes by in the path is the same for the render. */
export function getsErrorsAsJson({ accept = '', 'user-agent': agent = '', 'sec-fetch-mode': mode = '' }: IncomingHttpHeaders): boolean {
  if (/text\/html/i.test(accept)) return false
  return /application\/json/i.test(accept) || /(?:curl|httpie)\//i.test(agent) || /cors/i.test(String(mode))
}

/** Answers as the visitor's own render would have. What the middleware put on `res` for them stands. */
export function sendUnstored(res: ServerResponse, { status, statusText, conditions, nonce, ...answer }: UnstoredAnswer): void {
  const given = { body: Buffer.from(answer.body), headers: Object.entries(answer.headers).flat() }
  const { body, headers } = nonce ? withNewNonce(given, nonce, false) : given
  const replaced = conditions.middleware?.responseHeaders ?? []
  const own = mapHeaders(headers, (name, value) =>
    replaced.includes(name) ? undefined : name === 'vary' ? joinVary(res.getHeader(name), value) : value)
  for (const line of conditions.setCookies ?? []) res.appendHeader('set-cookie', line)
  metrics.responses.BYPASS++
  res.writeHead(status, statusText || undefined, [...own, 'content-length', String(body.length), CACHE_HEADER, 'BYPASS']).end(body)
}
