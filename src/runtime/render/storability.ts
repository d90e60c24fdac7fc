import { type Reason, REASONS } from '../model/reasons'

const NONCE = /<(?:script|style|link)\s(?:[^<>]*\s)?nonce=["']?[\w+/=-]/i

/** Response headers that are not stored with a page, because they apply to one response only or this module sets them itself. */
const NOT_REPLAYED
  = /^(?:set-cookie|content-length|content-encoding|transfer-encoding|connection|keep-alive|date|age|etag|last-modified|server-timing|x-request-id|x-nitro-prerender|x-jit-prerender-.*)$/

const nameOf = (line: string): string => line.split('=')[0]!.trim()

/**
 * Returns why a response is meant for one visitor only and how to fix that, or `undefined` if it can be shared. `renewedNonce` is a CSP
 * nonce that will be replaced in each response, and so does not prevent sharing.
 */
export function whyPrivate(
  headers: Headers,
  html: string,
  isIgnoredCookie: (name: string) => boolean,
  renewedNonce?: string,
): Reason | undefined {
  const cookies = [...new Set(headers.getSetCookie().map(nameOf))].filter(name => !isIgnoredCookie(name)).sort()
  if (cookies.length) return REASONS.setsCookies(cookies)
  const directive = /\b(?:private|no-store)\b/i.exec(headers.get('cache-control') ?? '')?.[0]
  if (directive) {
    return { error: `Its cache-control header says "${directive}". Give the route "isr: false", or remove that if the page is the same for everyone.` }
  }

  const policy = `${headers.get('content-security-policy')} ${headers.get('content-security-policy-report-only')}`
  const rest = (text: string): string => renewedNonce ? text.replaceAll(`'nonce-${renewedNonce}'`, '').replaceAll(renewedNonce, '') : text
  if (/'nonce-/i.test(rest(policy)) || (html.includes('nonce=') && NONCE.test(rest(html)))) {
    return { error: 'It carries a CSP nonce, which must differ for each visitor. Use hashes in the policy, or give the route "isr: false".' }
  }
}

/** Returns the response headers that are stored with a page and sent again with each hit. */
export function replayedHeaders(headers: Headers): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => !NOT_REPLAYED.test(name)))
}

/**
 * Returns the `set-cookie` lines to send again with each hit. `Expires` becomes `Max-Age`, because a fixed date would pass while the copy
 * is stored.
 */
export function replayedCookies(headers: Headers, isReplayed: (name: string) => boolean): string[] {
  return headers.getSetCookie().filter(line => isReplayed(nameOf(line))).map(line => line.replace(/; *expires=([^;]*)/i, (_, date) => {
    const minutes = Math.round((Date.parse(date) - Date.now()) / 60_000)
    return /; *max-age=/i.test(line) || Number.isNaN(minutes) ? '' : `; Max-Age=${Math.max(0, minutes) * 60}`
  }))
}

/** Returns a reason if the body or the payload is larger than `limit`, which is in MB. */
export function whyTooLarge(body: Buffer, payload: Buffer | undefined, limit: number): Reason | undefined {
  const megabytes = Math.max(body.length, payload?.length ?? 0) / 2 ** 20
  if (megabytes > limit) return REASONS.tooLarge(megabytes.toFixed(1), limit)
}
