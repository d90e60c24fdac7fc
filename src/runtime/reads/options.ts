import { amount, applyRules, type Environment, flag, matchNames, names, nested, type OptionRules } from '../utils/options'

export interface VaryOptions {
  /** Cookies with few values that are not secret. A page that reads one has a copy for each value. */
  cookies: string[]
  /** Likewise, such as `cf-ipcountry`. */
  headers: string[]
}

export interface VisitorOptions {
  vary: Partial<VaryOptions>
  /**
   * Copies of one page. Further values are rendered live.
   * @default 32
   */
  maxVariants: number
  /** Cookies that never change a page, and that a render may set and still be stored. A trailing `*` matches any ending. */
  ignoreCookies: string[]
  /** Headers that are read, but never change a page. By default those of tracing and proxies. */
  ignoreHeaders: string[]
  /**
   * Run the server middleware before every stored answer, as a maintenance switch needs.
   * @default false
   */
  runMiddleware: boolean
  /**
   * `false` gives everyone the plain copy, whatever its render read.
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

/** The options as the render and the hit path apply them. They are part of a build's identity, so both see the same. */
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
