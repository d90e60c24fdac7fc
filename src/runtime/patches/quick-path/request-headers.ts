import type { IncomingHttpHeaders } from 'node:http'
import { memoize } from '../../utils/memoize'

/** Node has a limit of its own, which is higher. */
const MOST_HEADERS = 100

/** Empty for a header that announces a body or changes the course of the exchange. */
const keyOf = memoize((name) => {
  const key = name.toLowerCase()
  return /^(?:content-length|transfer-encoding|expect|upgrade)$/.test(key) ? '' : key
}, 1000)

/** The last name at each place, and its key. Browsers keep to one order, and comparing is cheaper than looking up. */
const recent: string[] = []

/** What `req.headers` would be, from names and values in turn. Nothing for a request that is not plain. */
export function plainHeaders(raw: string[]): IncomingHttpHeaders | undefined {
  if (raw.length > MOST_HEADERS * 2) return
  const headers: IncomingHttpHeaders = {}
  for (let index = 0; index < raw.length; index += 2) {
    if (raw[index] !== recent[index]) {
      recent[index] = raw[index]!
      recent[index + 1] = keyOf(raw[index]!)
    }
    const key = recent[index + 1]
    // Node joins some repeated headers and drops others.
    if (!key || headers[key] !== undefined) return
    headers[key] = raw[index + 1]
  }
  return headers.host === undefined ? undefined : headers
}
