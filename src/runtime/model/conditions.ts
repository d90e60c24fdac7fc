/** The middleware runs for a request that differs from the render's in what only the middleware read. */
export interface MiddlewareConditions {
  /** For every request, and why. */
  always?: 'address' | 'headers' | 'option' | 'write'
  headers: string[]
  /**
   * What the page read of `event.context`: each value's hash. A value that cannot be compared has
   * the headers that it was made from.
   */
  context: Record<string, string | string[]>
  /** The response headers that the middleware set, and sets anew for such a request. */
  responseHeaders: string[]
}

/** Who gets a copy, by what its render read. A copy for everybody has none. */
export interface Conditions {
  /** A request with one of these is live. */
  liveCookies?: string[]
  liveHeaders?: string[]
  /** Each value has a copy of its own. */
  varyCookies?: string[]
  varyHeaders?: string[]
  /** Those of `ignoreQuery` that it read. A request with one of these is live. */
  liveParameters?: string[]
  /** It read the whole query, so a request that spells that otherwise is live. */
  anyParameter?: boolean
  /** It read the whole `cookie` header. */
  anyCookie?: boolean
  /** It sent all headers to another host. */
  anyHeader?: boolean
  device?: boolean
  language?: boolean
  accept?: boolean
  /** It read the host while `origin` is unset. */
  host?: boolean
  /** The site has several origins, and this is one's copy. */
  origin?: boolean
  /** It was rendered with a trailing slash. */
  slash?: boolean
  /** The other spelling redirects to it. */
  onlySpelling?: boolean
  middleware?: MiddlewareConditions
  /** As in `middleware`, where that read nothing. It still runs for a request with an ignored parameter. */
  context?: MiddlewareConditions['context']
  /** The `set-cookie` lines that its visitors get. */
  setCookies?: string[]
}

/** Stand for reads that have no header's name. */
export const ADDRESS = ':address'
export const EVERY_HEADER = ':every'
export const EVERY_PARAMETER = ':every'
/** Among the middleware's reads, it stands for a write, which each visit must send. */
export const WRITE = ':write'

const BY_URL = new Set(['slash', 'onlySpelling', 'liveParameters', 'anyParameter', 'context'])

/** Whether anything but the URL decides who gets the copy. */
export function dependsOnVisitor(conditions: Conditions = {}): boolean {
  return Object.keys(conditions).some(name => !BY_URL.has(name))
}
