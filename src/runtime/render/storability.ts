import { type Reason, REASONS } from '../model/reasons'

const NONCE = /<(?:script|style|link)\s(?:[^<>]*\s)?nonce=["']?[\w+/=-]/i

/** They describe one transfer, or are ours to set. */
const NOT_REPLAYED
  = /^(?:set-cookie|content-length|content-encoding|transfer-encoding|connection|keep-alive|date|age|etag|last-modified|server-timing|x-request-id|x-nitro-prerender|x-jit-prerender-.*)$/

const nameOf = (line: string): string => line.split('=')[0]!.trim()

/** Why a response belongs to one visitor, with the fix, if it does. `renewedNonce` is one that each response will get anew. */
export function findPrivateTrait(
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

export function replayedHeaders(headers: Headers): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => !NOT_REPLAYED.test(name)))
}

/** The lines that set one of these cookies. A date would pass while the copy is kept, so it becomes an age. */
export function replayedCookies(headers: Headers, isReplayed: (name: string) => boolean): string[] {
  return headers.getSetCookie().filter(line => isReplayed(nameOf(line))).map(line => line.replace(/; *expires=([^;]*)/i, (_, date) => {
    const minutes = Math.round((Date.parse(date) - Date.now()) / 60_000)
    return /; *max-age=/i.test(line) || Number.isNaN(minutes) ? '' : `; Max-Age=${Math.max(0, minutes) * 60}`
  }))
}

/** `limit` is in MB. */
export function whyTooLarge(body: Buffer, payload: Buffer | undefined, limit: number): Reason | undefined {
  const megabytes = Math.max(body.length, payload?.length ?? 0) / 2 ** 20
  if (megabytes > limit) return REASONS.tooLarge(megabytes.toFixed(1), limit)
}
