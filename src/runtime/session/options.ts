import type { RedisOptions } from 'ioredis'
import { camelCase } from 'scule'
import type { BuiltinDriverOptions } from 'unstorage'
import { isRedisUrl, isSentinelUrl, SENTINEL_URL_FORM } from '../store/redis/url'
import { JitError } from '../utils/errors'
import { amount, applyRules, type Environment, flag, names, type OptionRule, parseJson, text } from '../utils/options'

export interface SessionCookie {
  name: string
  path: string
  domain: string
  httpOnly: boolean
  /** On in production. Switch it off for a site on plain HTTP. */
  secure: boolean
  sameSite: 'lax' | 'strict' | 'none'
  partitioned: boolean
}

export interface SessionOptions {
  /** `sqlite`, `redis`, an unstorage driver's name, or the path of your own. */
  driver: string
  options: Record<string, unknown>
  cookie: SessionCookie
  /**
   * Seconds for which an unused session lives.
   * @default 2592000
   */
  maxAge: number
  /** Seconds for which one value lives, unless `set` says otherwise. By default, as long as the session. */
  ttl: number
  /** The keys that the browser may see, and may set. */
  client: { read: string[], write: string[] }
  /**
   * The size of a session's keys and serialised values.
   * @default 1048576
   */
  maxBytes: number
  /**
   * The size of all anonymous sessions together, past which some are evicted. `false` keeps them all.
   * @default 134217728
   */
  maxAnonymousBytes: number | false
  /**
   * Keys that are no sign of a login, beside those in `client.write`. A trailing `*` matches any ending.
   * A session is anonymous while it has no owner and no other key.
   */
  anonymousKeys: string[]
  /** Sessions are encrypted with the first, and decrypted with any. */
  secrets: string[]
  /**
   * Older sessions pass through the `jit-prerender:session:migrate` hook.
   * @default 1
   */
  version: number
  /**
   * Seconds after which a slow driver gives a 503.
   * @default 3
   */
  timeout: number
}

export type RedisDriverOptions = RedisOptions & { url?: string, base?: string }
type OptionsByDriver = Omit<BuiltinDriverOptions, 'redis'> & { sqlite: { file?: string }, redis: RedisDriverOptions, memory: never }

type DriverConfig
  = | { [Name in keyof OptionsByDriver]: { driver: Name, options?: Partial<OptionsByDriver[Name]> } }[keyof OptionsByDriver]
    | { driver?: `${'.' | '/' | '~' | '@'}${string}`, options?: Record<string, unknown> }

export type SessionConfig = DriverConfig & Partial<Omit<SessionOptions, 'driver' | 'options' | 'cookie' | 'client'>> & {
  cookie?: string | Partial<SessionCookie>
  client?: Partial<SessionOptions['client']>
}

const isObject = (value: unknown): value is object => !!value && typeof value === 'object' && !Array.isArray(value)
const group: OptionRule<object> = { default: {}, expected: 'an object (JSON in the environment)', accepts: isObject, fromEnv: parseJson }
const positive = (fallback: number, unit: string): OptionRule<number> => amount(fallback, `a number of ${unit} above 0`, value => value > 0)
const size = positive(128 * 2 ** 20, 'bytes')
const sizeOrOff: OptionRule<number | false> = {
  ...size,
  expected: `${size.expected}, or false`,
  accepts: value => value === false || size.accepts(value),
  fromEnv: value => value.toLowerCase() === 'false' ? false : size.fromEnv!(value),
}
const OPTIONS_PREFIX = 'NUXT_JIT_PRERENDER_SESSION_OPTIONS_'

function resolveCookie(configured: string | object, env: Environment, isProduction: boolean): SessionCookie {
  const cookie = applyRules<Record<keyof SessionCookie, unknown>>({
    name: text('nuxt-jit-session', 'a cookie name of letters, digits, "-", "_" and "."', /^[\w.-]+$/),
    path: text('/', 'a path', /^\/[\w./~%-]*$/),
    domain: text('', 'a domain', /^[a-z\d.-]+$/i),
    httpOnly: flag(true),
    secure: flag(isProduction),
    sameSite: text('lax', '"lax", "strict" or "none"', /^(?:lax|strict|none)$/i),
    partitioned: flag(false),
  }, typeof configured === 'string' ? { name: configured } : configured, env, 'session.cookie.') as SessionCookie
  if (isProduction && !cookie.secure && (/none/i.test(cookie.sameSite) || /^__(?:host|secure)-/i.test(cookie.name))) {
    throw new JitError(
      'Browsers drop a cookie with this name or sameSite unless it is secure.',
      'Set jitPrerender.session.cookie.secure to true.',
    )
  }
  return cookie
}

/** ioredis also takes a path, or a host without a scheme. */
function checkRedisUrl(url: unknown): void {
  if (typeof url !== 'string' || !(isSentinelUrl(url) || /^rediss?:/.test(url)) || isRedisUrl(url)) return
  throw new JitError(
    'The option jitPrerender.session.options.url cannot be what it is set to.',
    `Set it to a URL such as "redis://localhost:6379" or ${SENTINEL_URL_FORM}, with its passwords percent-encoded.`,
  )
}

export function resolveSessionOptions(
  configured: SessionConfig,
  env: Environment,
  { redisUrl = '', redisPrefix = '', isProduction = true } = {},
): SessionOptions {
  const secrets = names([])
  const session = applyRules<Record<keyof SessionOptions, unknown>>({
    driver: text(redisUrl ? 'redis' : 'sqlite', 'the name or path of a driver'),
    options: { ...group, secret: true },
    cookie: { ...group, expected: 'a name, or an object of attributes', accepts: value => typeof value === 'string' || isObject(value) },
    maxAge: positive(30 * 86_400, 'seconds'),
    ttl: amount(0, 'a number of seconds', value => value >= 0),
    client: group,
    maxBytes: positive(2 ** 20, 'bytes'),
    maxAnonymousBytes: sizeOrOff,
    anonymousKeys: names([]),
    secrets: {
      ...secrets,
      secret: true,
      expected: 'a list of secrets of 32 characters or more, such as `openssl rand -hex 32` prints',
      accepts: value => secrets.accepts(value) && (value as string[]).every(secret => secret.length >= 32),
    },
    version: amount(1, 'a whole number from 1', value => Number.isInteger(value) && value >= 1),
    timeout: positive(3, 'seconds'),
  }, configured, env, 'session.') as SessionOptions

  const single = Object.entries(env).filter(([name, value]) => name.startsWith(OPTIONS_PREFIX) && value).map(([name, value]) => {
    const option = camelCase(name.slice(OPTIONS_PREFIX.length).toLowerCase())
    // A password of digits is still text.
    return [option, /password|secret|token|key|user/i.test(option) ? value : parseJson(value!)]
  })
  const hasOtherDriver = !!configured.driver && configured.driver !== session.driver
  const fromEnv = session.options === configured.options ? {} : session.options
  const options: SessionOptions['options'] = {
    ...session.driver === 'redis' && redisUrl && { url: redisUrl, ...redisPrefix && { base: redisPrefix } },
    ...!hasOtherDriver && configured.options,
    ...fromEnv,
    ...Object.fromEntries(single),
  }
  if (session.driver === 'redis') checkRedisUrl(options.url)
  return {
    ...session,
    options,
    cookie: resolveCookie(session.cookie, env, isProduction),
    client: applyRules({ read: names([]), write: names([]) }, session.client, env, 'session.client.'),
  }
}
