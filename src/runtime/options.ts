import { snakeCase } from 'scule'
import type { CdnOptions } from './cdn/types'
import { JitError, quote } from './errors'
import type { SessionConfig } from './session/options'
import type { WebhookConfig } from './webhooks/types'

export interface JitOptions {
  /** Bearer token of the management API. By default one is made and kept in `<dataDir>/token`. */
  token: string
  /**
   * `false` opens the management API to anyone who can reach the server.
   * @default true
   */
  auth: boolean
  /**
   * Prefix of the module's routes. Fixed at build time.
   * @default '/api'
   */
  apiBase: string
  /** Pages are written under `<outputDir>/public`. By default the build's `.output`. */
  outputDir: string
  /**
   * Holds all that must outlive a rebuild.
   * @default '.data/jit'
   */
  dataDir: string
  /** The origin a stored render sees. By default `NUXT_SITE_URL`, else `http://localhost:<port>`. */
  origin: string
  /**
   * Renders in flight.
   * @default 10
   */
  concurrency: number
  /**
   * Threads that render stored pages, each with its own copy of the app. With 0 the serving thread renders.
   * @default 0
   */
  workers: number
  /**
   * Identical GET requests of a job's pages go out once. Costs up to 16 MB while a job runs.
   * @default true
   */
  shareFetches: boolean
  /**
   * Seconds after which a render fails and frees its slot.
   * @default 30
   */
  renderTimeout: number
  /**
   * MB of pages held in memory.
   * @default 64
   */
  memory: number
  /**
   * Cap on pages stored by visits; the least recently used go first.
   * @default 200000
   */
  maxPages: number
  /** Query parameters that do not change a page. A trailing `*` matches any ending. */
  ignoreQuery: string[]
  /** Cookies that a render may set and still be stored, without them. A trailing `*` matches any ending. */
  ignoreCookies: string[]
  /**
   * Render every page live, store nothing and offer only `health`.
   * @default false
   */
  preview: boolean
  /**
   * Write JSON log lines.
   * @default false
   */
  ci: boolean
  /**
   * The share of successful calls and jobs that is logged. Failures and slow ones always are.
   * @default 1
   */
  logSample: number
  /**
   * Seconds from which a call or job counts as slow.
   * @default 5
   */
  logSlow: number
  /** Shares pages, jobs, tagged data and sessions among machines through this Redis. */
  redisUrl: string
  /**
   * Starts every key in Redis. Sites that share one need different prefixes.
   * @default 'nuxt-jit'
   */
  redisPrefix: string
  /**
   * Seconds for which Redis keeps the pages of a build that no machine runs.
   * @default 3600
   */
  redisRetention: number
  /** `false` leaves sessions out of the bundles. */
  session: SessionConfig | false
  /** Each opens `POST <apiBase>/webhooks/<name>`. The names are fixed at build time. */
  webhooks: Record<string, WebhookConfig>
  /** Lets a CDN keep stored pages, and purges them when they change. */
  cdn: Partial<CdnOptions>
}

/** How one option is read from the environment and checked. */
export interface OptionRule<T = unknown> {
  default: T
  expected: string
  accepts: (value: unknown) => boolean
  fromEnv?: (text: string) => unknown
  secret?: boolean
}

export type OptionRules<T> = { [Name in keyof T]: OptionRule<T[Name]> }

const BOOLEANS: Record<string, boolean> = { true: true, 1: true, false: false, 0: false }

export const flag = (fallback: boolean): OptionRule<boolean> => ({
  default: fallback,
  expected: 'true or false',
  accepts: value => typeof value === 'boolean',
  fromEnv: text => BOOLEANS[text.toLowerCase()] ?? text,
})

export const amount = (fallback: number, expected: string, inRange: (value: number) => boolean): OptionRule<number> => ({
  default: fallback,
  expected,
  accepts: value => typeof value === 'number' && Number.isFinite(value) && inRange(value),
  fromEnv: text => Number.isNaN(Number(text)) ? text : Number(text),
})

export const text = (fallback: string, expected: string, pattern = /^[^\0]+$/): OptionRule<string> => ({
  default: fallback,
  expected,
  accepts: value => value === fallback || (typeof value === 'string' && pattern.test(value)),
  fromEnv: value => value,
})

export const names = (fallback: string[]): OptionRule<string[]> => ({
  default: fallback,
  expected: 'a list of names (comma-separated or JSON in the environment)',
  accepts: value => Array.isArray(value) && value.every(name => typeof name === 'string' && name),
  fromEnv: value => value.startsWith('[') ? parseJson(value) : value.split(',').map(name => name.trim()).filter(Boolean),
})

/** Broken JSON is passed on as text, for the option's own check to refuse. */
export function parseJson(value: string): unknown {
  try {
    return JSON.parse(value)
  }
  catch {
    return value
  }
}

const origin = text('', 'an origin such as "https://example.com", without a path', /^https?:\/\/[^\s/?#@]+\/?$/)

const nested = { default: {}, expected: 'an object', accepts: (value: unknown) => typeof value === 'object' && !Array.isArray(value), secret: true }

const RULES: OptionRules<JitOptions> = {
  token: { ...text('', 'printable ASCII text without spaces', /^[\x21-\x7E]+$/), secret: true },
  auth: flag(true),
  apiBase: { ...text('/api', 'a path such as "/api/jit"', /^(?:\/[\w~-][\w.~-]*)+\/?$/), fromEnv: undefined },
  outputDir: text('', 'the path of a folder'),
  dataDir: text('.data/jit', 'the path of a folder'),
  origin: { ...origin, accepts: value => origin.accepts(value) && (!value || URL.canParse(value as string)) },
  concurrency: amount(10, 'a whole number from 1', value => Number.isInteger(value) && value >= 1),
  workers: amount(0, 'a whole number from 0 to 64', value => Number.isInteger(value) && value >= 0 && value <= 64),
  shareFetches: flag(true),
  renderTimeout: amount(30, 'seconds, above 0 and up to 3600', value => value > 0 && value <= 3600),
  memory: amount(64, 'a number of MB from 0', value => value >= 0),
  maxPages: amount(200_000, 'a whole number from 0', value => Number.isInteger(value) && value >= 0),
  ignoreQuery: names([
    'utm_*', 'gclid', 'gad_*', 'gbraid', 'wbraid', 'dclid', 'srsltid', '_ga', '_gl',
    'fbclid', 'igshid', 'msclkid', 'ttclid', 'twclid', 'yclid', 'li_fat_id', 'mc_cid', 'mc_eid', '_hsenc', '_hsmi',
  ]),
  ignoreCookies: names(['i18n_redirected', 'nuxt-color-mode']),
  preview: flag(false),
  ci: flag(false),
  logSample: amount(1, 'a number from 0 to 1', value => value >= 0 && value <= 1),
  logSlow: amount(5, 'seconds from 0', value => value >= 0),
  redisUrl: { ...text('', 'a URL such as "redis://localhost:6379"', /^rediss?:\/\/\S+$/), secret: true },
  redisPrefix: text('nuxt-jit', 'letters, digits and any of "-_.:"', /^[\w.:-]+$/),
  redisRetention: amount(3600, 'seconds, from 10', value => value >= 10),
  session: { default: {}, expected: 'an object, or false', accepts: value => value === false || typeof value === 'object', secret: true },
  webhooks: nested,
  cdn: nested,
}

export type Environment = Record<string, string | undefined>

export const variableOf = (option: string): string => `NUXT_JIT_PRERENDER_${snakeCase(option).toUpperCase()}`

/** Lays the environment over the configured values over the defaults, and checks the outcome. */
export function applyRules<T>(rules: OptionRules<T>, configured: object, env: Environment, group = ''): T {
  const unknown = Object.keys(configured).find(name => !Object.hasOwn(rules, name))
  if (unknown) {
    throw new JitError(`There is no option ${quote(`jitPrerender.${group}${unknown}`)}.`, `Use one of: ${Object.keys(rules).join(', ')}.`)
  }
  return Object.fromEntries(Object.entries<OptionRule>(rules).map(([name, rule]) => {
    const variable = variableOf(group + name)
    const override = rule.fromEnv && env[variable]?.trim()
    const value = override ? rule.fromEnv!(override) : (configured as Record<string, unknown>)[name] ?? rule.default
    if (!rule.accepts(value)) {
      const option = `jitPrerender.${group}${name}${override ? ` (${variable})` : ''}`
      throw new JitError(`The option ${option} cannot be ${rule.secret ? 'what it is set to' : quote(value)}.`, `Set it to ${rule.expected}.`)
    }
    return [name, value]
  })) as T
}

export function resolveOptions(configured: Partial<JitOptions>, env: Environment = {}): JitOptions {
  const options = applyRules(RULES, configured, env)
  return { ...options, apiBase: options.apiBase.replace(/\/$/, '') }
}

/** A test for the entries of `ignoreQuery` or `ignoreCookies`. */
export function matchNames(patterns: string[]): (name: string) => boolean {
  return name => patterns.some(pattern => pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern)
}
