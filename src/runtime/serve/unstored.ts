import type { IncomingHttpHeaders, ServerResponse } from 'node:http'
import { metrics } from '../observe/metrics'
import type { UnstoredResponse } from '../render/rendered'
import { withNewNonce } from './nonces'
import { CACHE_HEADER, joinVary, mapHeaders } from './replies'

/**
 * Whether Nuxt would send this client an error as JSON instead of an HTML page. This mirrors Nuxt's checks of the headers. Nuxt also checks
 * the path, but that is the same for the visitor and the stored render.
 */
export function getsErrorsAsJson({ accept = '', 'user-agent': agent = '', 'sec-fetch-mode': mode = '' }: IncomingHttpHeaders): boolean {
  if (/text\/html/i.test(accept)) return false
  return /application\/json/i.test(accept) || /(?:curl|httpie)\//i.test(agent) || /cors/i.test(String(mode))
}

/**
 * Sends a stored render's 404, redirect or error to a visitor whose live render would have given the same response. Keeps the headers that
 * the middleware set on `res` for this visitor.
 */
export function sendUnstored(res: ServerResponse, { status, statusText, conditions, nonce, ...response }: UnstoredResponse): void {
  const given = { body: Buffer.from(response.body), headers: Object.entries(response.headers).flat() }
  const { body, headers } = nonce ? withNewNonce(given, nonce, false) : given
  const replaced = conditions.middleware?.responseHeaders ?? []
  const own = mapHeaders(headers, (name, value) =>
    replaced.includes(name) ? undefined : name === 'vary' ? joinVary(res.getHeader(name), value) : value)
  for (const line of conditions.setCookies ?? []) res.appendHeader('set-cookie', line)
  metrics.responses.BYPASS++
  res.writeHead(status, statusText || undefined, [...own, 'content-length', String(body.length), CACHE_HEADER, 'BYPASS']).end(body)
}
