import { amount, applyRules, type Environment, flag, matchNames, names, nested, type OptionRules } from '../utils/options'

export interface VaryOptions {
  /**
   * Names of cookies for which a page gets one stored copy per value, if it reads them. Without an entry here, a visitor who has the cookie
   * gets a live render. List only cookies that have few values and are not secret, such as a currency: the values show in the API and the
   * dashboard. A trailing `*` matches any ending, and the entry `'...'` keeps the defaults.
   * @default ['i18n_redirected', 'nuxt-color-mode']
   */
  cookies: string[]
  /**
   * Names of request headers, such as `cf-ipcountry`, for which a page gets one stored copy per value, if it reads them. List only headers
   * that have few values and are not secret. `cookie`, `authorization` and `host` are not allowed. A trailing `*` matches any ending.
   * @default []
   */
  headers: string[]
}

export interface VisitorOptions {
  /** The cookies and request headers for which a page that reads them gets one stored copy per value, in place of a live render. */
  vary: Partial<VaryOptions>
  /**
   * The most copies that are stored of one page on one origin, for different devices, languages and values of `vary`. The most visited
   * values get the copies, and visitors with other values get a live render. From 1 to 10000.
   * @default 32
   */
  maxVariants: number
  /**
   * Names of cookies that never change a page. A visitor who has one gets the stored copy even if the page reads it, and a page that sets
   * one can still be stored. Never list a cookie whose value is generated for each visitor, such as a CSRF token. A trailing `*` matches
   * any ending, and the entry `'...'` keeps the defaults.
   * @default ['i18n_redirected', 'nuxt-color-mode']
   */
  ignoreCookies: string[]
  /**
   * Names of request headers that the app reads but that never change a page. A visitor who has one still gets the stored copy. Never list
   * a header that access control depends on. A trailing `*` matches any ending, and the entry `'...'` keeps the defaults.
   * @default common tracing and proxy headers, such as `traceparent`, `x-request-id` and `via`
   */
  ignoreHeaders: string[]
  /**
   * Run the app's server middleware before every stored page is sent. Turn it on if middleware decides by something other than the request,
   * as a maintenance switch in a database does. Each hit then costs the time of the middleware, and is sent as `private`.
   * @default false
   */
  runMiddleware: boolean
  /**
   * Record which cookies and headers a page reads while it is rendered, and send the stored copy only to visitors who would get the same
   * page. With `false`, every visitor gets the same anonymous copy, even one who is signed in.
   * @default true
   */
  watchReads: boolean
}

const PREFERENCE_COOKIES = ['i18n_redirected', 'nuxt-color-mode']

export const VISITOR_OPTIONS: OptionRules<VisitorOptions> = {
  vary: nested,
  maxVariants: amount(32, 'a whole number from 1 to 10000', value => Number.isInteger(value) && value >= 1 && value <= 10_000),
  ignoreCookies: names(PREFERENCE_COOKIES),
  ignoreHeaders: names([
    'traceparent', 'tracestate', 'baggage', 'sentry-trace', 'b3', 'x-b3-*', 'x-datadog-*', 'newrelic',
    'x-request-id', 'x-request-start', 'x-correlation-id', 'x-amzn-trace-id', 'x-cloud-trace-context',
    'via', 'cdn-loop', 'cf-ray', 'cf-visitor', 'x-amz-cf-id', 'x-varnish', 'x-forwarded-port', 'x-forwarded-server',
  ]),
  runMiddleware: flag(false),
  watchReads: flag(true),
}

const lowerCased = (list: string[]): string[] => list.map(name => name.toLowerCase())
const headerNames = names([])

const VARY_OPTIONS: OptionRules<VaryOptions> = {
  cookies: names(PREFERENCE_COOKIES),
  headers: {
    ...headerNames,
    expected: 'a list of header names without "cookie" and "authorization", which are secret, and "host", for which there is `origins`',
    accepts: value => headerNames.accepts(value) && !['cookie', 'authorization', 'host'].some(matchNames(lowerCased(value as string[]))),
  },
}

export const DEFAULT_LISTS = {
  'vary.cookies': VARY_OPTIONS.cookies.default,
  'vary.headers': VARY_OPTIONS.headers.default,
}

export const resolveVary = (configured: Partial<VaryOptions>, env: Environment): VaryOptions =>
  applyRules(VARY_OPTIONS, configured, env, 'vary.')

/**
 * The visitor options in the form that rendering and serving use. The options are part of a build's identity, so a copy is always served
 * under the options that it was rendered with.
 */
export interface VisitorPolicy {
  isVaryCookie: (name: string) => boolean
  isIgnoredCookie: (name: string) => boolean
  isVaryHeader: (name: string) => boolean
  isIgnoredHeader: (name: string) => boolean
  isIgnoredParameter: (name: string) => boolean
  runMiddleware: boolean
  watchReads: boolean
  isOriginSet: boolean
}

export function createPolicy(options: VisitorOptions & { ignoreQuery: string[] }, isOriginSet: boolean): VisitorPolicy {
  const { vary: { cookies = [], headers = [] }, runMiddleware, watchReads } = options
  return {
    isVaryCookie: matchNames(cookies),
    isIgnoredCookie: matchNames(options.ignoreCookies),
    isVaryHeader: matchNames(lowerCased(headers)),
    isIgnoredHeader: matchNames(lowerCased(options.ignoreHeaders)),
    isIgnoredParameter: matchNames(options.ignoreQuery),
    runMiddleware,
    watchReads,
    isOriginSet,
  }
}
