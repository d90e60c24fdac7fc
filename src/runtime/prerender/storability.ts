import { quote } from '../errors'

const NONCE = /<(?:script|style|link)\s(?:[^<>]*\s)?nonce=["']?[\w+/=-]/i

/** They describe one transfer, or are ours to set. */
const NOT_REPLAYED = /^(?:set-cookie|content-length|content-encoding|transfer-encoding|connection|keep-alive|date|age|etag|last-modified|server-timing|x-request-id|x-nitro-prerender|x-jit-prerender-.*)$/

/** Why a response belongs to one visitor, with the fix, if it does. */
export function findPrivateTrait(headers: Headers, html: string, isIgnoredCookie: (name: string) => boolean): string | undefined {
  const cookie = headers.getSetCookie().map(line => line.split('=')[0]!.trim()).find(name => !isIgnoredCookie(name))
  if (cookie !== undefined) {
    return `It set the cookie ${quote(cookie)}. Set it in the browser, list it in jitPrerender.ignoreCookies, or give the route "isr: false".`
  }
  const directive = /\b(?:private|no-store)\b/i.exec(headers.get('cache-control') ?? '')?.[0]
  if (directive) return `Its cache-control header says "${directive}". Remove that, or give the route "isr: false".`

  const policy = `${headers.get('content-security-policy')} ${headers.get('content-security-policy-report-only')}`
  if (/'nonce-/i.test(policy) || (html.includes('nonce=') && NONCE.test(html))) {
    return 'It carries a CSP nonce, which must differ for each visitor. Use hashes in the policy, or give the route "isr: false".'
  }
}

export function replayedHeaders(headers: Headers): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => !NOT_REPLAYED.test(name)))
}
