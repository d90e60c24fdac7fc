import { JitError, quote } from '../utils/errors'
import type { Part } from './page'

/*
 * A route is the one spelling of a URL path that the API, the registry and the server share:
 * decoded, without a trailing slash, and with a sorted query if it has one. Only the characters
 * whose decoded form would change the URL's structure stay escaped.
 */

export const PAYLOAD_SUFFIX = '/_payload.json'

const STRUCTURAL = /[%/?#\\]/g
const CONTROL = /\p{Cc}/u
const LONE_SURROGATE = /\p{Cs}/u
const PARENT_SEGMENT = /(?:^|[/\\]|%2f|%5c)(?:\.|%2e){2}(?:$|[/\\]|%2f|%5c)/i
const MAX_LENGTH = 16_384

export const BROKEN_ESCAPE = { problem: 'has a broken percent escape' }

/** The route of a URL path, or why the path cannot be one. */
export function identifyPath(path: string): string | { problem: string } {
  if (path[0] !== '/' || path[1] === '/') return { problem: 'is not a path' }
  if (path.length > MAX_LENGTH) return { problem: `is longer than ${MAX_LENGTH} characters` }
  const segments: string[] = []
  for (const raw of path.slice(1).split('/')) {
    let segment = raw
    try {
      if (raw.includes('%')) segment = decodeURIComponent(raw)
    }
    catch {
      return BROKEN_ESCAPE
    }
    if (CONTROL.test(segment)) return { problem: 'has a control character' }
    if (LONE_SURROGATE.test(segment)) return { problem: 'is not valid Unicode' }
    if (PARENT_SEGMENT.test(segment)) return { problem: 'has a ".." segment' }
    if (segment === '_nuxt') return { problem: 'has a "_nuxt" segment' }
    if (segment !== '.') segments.push(segment.replace(STRUCTURAL, encodeURIComponent))
  }
  while (segments.at(-1) === '') segments.pop()
  return segments[0] === '' ? { problem: 'is not a path' } : `/${segments.join('/')}`
}

export function splitQuery(url: string): [path: string, query: string] {
  const mark = url.indexOf('?')
  return mark < 0 ? [url, ''] : [url.slice(0, mark), url.slice(mark + 1)]
}

function withQuery(path: string, query: string, isIgnored: (name: string) => boolean): string {
  if (!query) return path
  const kept = new URLSearchParams([...new URLSearchParams(query)].filter(([name]) => !isIgnored(name)))
  kept.sort()
  return kept.size ? `${path}?${kept}` : path
}

export function payloadOf(route: string): string {
  const [path, query] = splitQuery(route)
  return `${path === '/' ? '' : path}${PAYLOAD_SUFFIX}${query && `?${query}`}`
}

const pageOfPayload = (path: string): string => path.slice(0, -PAYLOAD_SUFFIX.length).replace(/\/+$/, '') || '/'

/** What a request asks for: a page, or that page's payload. */
export interface Target {
  route: string
  part: Part
  /** Whether the URL has a trailing slash, where that could change the answer. */
  slash?: boolean
  /** Where the query is not spelled as the route's, as in another order: the names in it that `ignoreQuery` lists. */
  ignoredParameters?: string[]
}

export interface Site {
  origin: string
  /** Further ones, each with its own pages. */
  origins: string[]
  /** `app.baseURL` without its trailing slash. */
  base: string
  /** Nuxt's id of the build, which the browser appends to payload URLs. */
  buildId: string
  isIgnoredParameter: (name: string) => boolean
  /** Whether the build prerendered this path. Without the module, such a page is one file for all. */
  isBuilt: (path: string) => boolean
}

export function withoutBase(url: string, { base }: Pick<Site, 'base'>): string | undefined {
  if (!base) return url
  if (!url.startsWith(base)) return
  const rest = url.slice(base.length)
  if (rest[0] === '/') return rest
  if (!rest || rest[0] === '?') return `/${rest}`
}

/** Nitro finds a file of the build by its decoded path, but resolves no dot segment and drops only one slash. */
const MISSES_BUILT_FILE = /\/(?:\.|%2e)(?:\/|$)|\/\/$/i

/** Whether a URL can only be the route that is spelled the same. It spares most hits `identifyRequest`. */
export const isLiteralPath = (url: string): boolean => /^[\w!$&'()*+,./:;=@~-]+$/.test(url)

/**
 * The one rule for URLs: the target of a visitor's URL (without the base), if a copy may answer it.
 * Middleware and the router see a path as it was sent, so it must be spelled exactly as the copy's render had it.
 */
export function identifyRequest(url: string, site: Site): Target | undefined {
  const [rawPath, query] = splitQuery(url)
  const path = identifyPath(rawPath)
  if (typeof path !== 'string') return
  const isPayload = path.endsWith(PAYLOAD_SUFFIX)
  const part = isPayload ? 'payload' : 'body'
  const page = isPayload ? pageOfPayload(path) : path
  const built = isPayload ? page : path.replace(/\/index\.html$/, '') || '/'
  if (site.isBuilt(built)) return MISSES_BUILT_FILE.test(rawPath) ? undefined : { route: built, part }

  const slash = !isPayload && path !== '/' && rawPath.endsWith('/')
  if (rawPath !== toUrl(isPayload ? payloadOf(page) : page, { base: '' }, slash)) return
  const isNuxts = (name: string): boolean => isPayload && (name === '_b' || name === site.buildId)
  const route = withQuery(page, query, name => isNuxts(name) || site.isIgnoredParameter(name))
  const ignoredParameters = query ? [...new URLSearchParams(query).keys()].filter(site.isIgnoredParameter) : []
  const isRespelled = isPayload ? ignoredParameters.length > 0 : url.slice(rawPath.length) !== route.slice(page.length)
  return { route, part, ...!isPayload && { slash }, ...isRespelled && { ignoredParameters } }
}

/** What an API caller means by a path, or by a URL on one of the site's origins. */
export function parseLocation(input: unknown, site: Site): { route: string, origin?: string } {
  const refuse = (problem: string): JitError => new JitError(
    `The route ${quote(input)} ${problem}.`,
    `Give a path such as "/products/7", or a URL under ${site.origin}${site.base}/.`,
  )
  if (typeof input !== 'string') throw refuse('is not a string')
  if (input.length > MAX_LENGTH) throw refuse(`is longer than ${MAX_LENGTH} characters`)
  if (CONTROL.test(input)) throw refuse('has a control character')
  let url = input.split('#')[0]!
  // Split by hand: `new URL` would resolve the ".." segments that must be refused.
  const authority = /^https?:\/\/[^/?\\]*/i.exec(url)?.[0]
  const origin = authority && URL.canParse(authority) ? new URL(authority).origin : undefined
  if (authority) {
    const rest = url.slice(authority.length)
    const isOnOrigin = origin === site.origin || site.origins.includes(origin!)
    const relative = isOnOrigin ? withoutBase(rest[0] === '/' ? rest : `/${rest}`, site) : undefined
    if (relative === undefined) throw refuse('is not on this site\'s origin')
    url = relative
  }
  const [rawPath, query] = splitQuery(url)
  const path = identifyPath(rawPath)
  if (typeof path !== 'string') throw refuse(path.problem)
  return { origin, route: withQuery(path.endsWith(PAYLOAD_SUFFIX) ? pageOfPayload(path) : path, query, site.isIgnoredParameter) }
}

export const parseRoute = (input: unknown, site: Site): string => parseLocation(input, site).route

/** As `parseRoute`, for routes found in content, where a bad one is passed over. */
export function tryParseRoute(input: unknown, site: Site): string | undefined {
  try {
    return parseRoute(input, site)
  }
  catch {
    return undefined
  }
}

/** The URL that renders a route. Browsers and Nuxt's links leave square brackets as they are. */
export function toUrl(route: string, site: Pick<Site, 'base'>, slash = false): string {
  const [path, query] = splitQuery(route)
  return `${site.base}${encodeURI(path).replace(/%25|%5B|%5D/g, decodeURI)}${slash && path !== '/' ? '/' : ''}${query && `?${query}`}`
}

/** A route's path and all above it: the prefixes under which `/**` would find it. */
export function ancestorsOf(route: string): string[] {
  const segments = splitQuery(route)[0].split('/')
  return segments.map((_, index) => segments.slice(0, index + 1).join('/') || '/')
}
