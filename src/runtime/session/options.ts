import type { RedisOptions } from 'ioredis'
import { camelCase } from 'scule'
import type { BuiltinDriverOptions } from 'unstorage'
import { isRedisUrl, isSentinelUrl, SENTINEL_URL_FORM } from '../store/redis/url'
import { JitError } from '../utils/errors'
import { amount, applyRules, type Environment, flag, names, type OptionRule, parseJson, text } from '../utils/options'

export interface SessionCookie {
  /**
   * The name of the session cookie.
   * @default 'nuxt-jit-session'
   */
  name: string
  /**
   * The cookie's `Path` attribute.
   * @default '/'
   */
  path: string
  /** The cookie's `Domain` attribute. By default there is none, so the cookie is sent only to the host that set it. */
  domain: string
  /**
   * Whether the cookie is hidden from scripts in the browser.
   * @default true
   */
  httpOnly: boolean
  /**
   * Whether the cookie is sent only over HTTPS. Set it to `false` for a site on plain HTTP.
   * @default true in production, false in development
   */
  secure: boolean
  /**
   * The cookie's `SameSite` attribute. `'none'` needs `secure: true`.
   * @default 'lax'
   */
  sameSite: 'lax' | 'strict' | 'none'
  /**
   * Whether the cookie has the `Partitioned` attribute (CHIPS), for a site that is embedded in other sites.
   * @default false
   */
  partitioned: boolean
}

export interface SessionOptions {
  driver: string
  options: Record<string, unknown>
  /** The name and attributes of the session cookie. */
  cookie: SessionCookie
  /**
   * How long a session lives without being used, in seconds. Using a session renews it.
   * @default 2592000 (30 days)
   */
  maxAge: number
  /**
   * How long each value in a session lives, in seconds, unless `set()` is given its own `ttl`. With `0`, values live as long as the
   * session.
   * @default 0
   */
  ttl: number
  /** The session keys that the browser may read (`read`) and change (`write`) through `useSession()`. Both lists are empty by default. */
  client: { read: string[], write: string[] }
  /**
   * The maximum size of one session in bytes, counting its keys and serialised values. A write that would exceed it throws.
   * @default 1048576 (1 MB)
   */
  maxBytes: number
  /**
   * The maximum total size of all anonymous sessions, in bytes. Above it, the oldest are evicted. `false` turns the limit off.
   * `anonymousKeys` decides which sessions are anonymous.
   * @default 134217728 (128 MB)
   */
  maxAnonymousBytes: number | false
  /**
   * Session keys that never hold a login, such as `cart`. A trailing `*` matches any ending. A session is anonymous, and can be evicted
   * under `maxAnonymousBytes`, while it has no owner and all its keys are listed here or in `client.write`.
   * @default []
   */
  anonymousKeys: string[]
  /**
   * Secrets for encrypting stored sessions, each at least 32 characters long. The first one encrypts and any of them can decrypt, so to
   * rotate a secret, put the new one first. With no secrets, sessions are stored unencrypted.
   * @default []
   */
  secrets: string[]
  /**
   * The version of your session data. Raise it when the data changes shape: sessions stored with a lower version then pass through the
   * `jit-prerender:session:migrate` hook when they are read.
   * @default 1
   */
  version: number
  /**
   * How long the session driver may take, in seconds. After that, the request fails with a 503.
   * @default 3
   */
  timeout: number
}

export type RedisDriverOptions = RedisOptions & { url?: string, base?: string }
type OptionsByDriver = Omit<BuiltinDriverOptions, 'redis'> & { sqlite: { file?: string }, redis: RedisDriverOptions, memory: never }

type DriverConfig
  = | { [Name in keyof OptionsByDriver]: { driver: Name, options?: Partial<OptionsByDriver[Name]> } }[keyof OptionsByDriver]
    | { driver?: `${'.' | '/' | '~' | '@'}${string}`, options?: Record<string, unknown> }

/** The `jitPrerender.session` option as it is written in `nuxt.config`. */
export type SessionConfig = DriverConfig & Partial<Omit<SessionOptions, 'driver' | 'options' | 'cookie' | 'client'>> & {
  /**
   * Where sessions are stored: `sqlite`, `redis`, the name of an unstorage driver, or the path of a file whose default export is an
   * unstorage driver.
   * @default 'redis' if `redisUrl` is set, otherwise 'sqlite'
   */
  driver?: string
  /** The driver's own options, such as `file` for `sqlite` or `url` for `redis`. */
  options?: unknown
  /**
   * The name of the session cookie, or an object with its name and attributes.
   * @default 'nuxt-jit-session'
   */
  cookie?: string | Partial<SessionCookie>
  /** The session keys that the browser may read (`read`) and change (`write`) through `useSession()`. Both lists are empty by default. */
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

/** Throws if a Redis or Sentinel URL is malformed. Other values pass, because ioredis also accepts a socket path or a bare host. */
function checkRedisUrl(url: unknown): void {
  if (typeof url !== 'string' || !(isSentinelUrl(url) || /^rediss?:/.test(url)) || isRedisUrl(url)) return
  throw new JitError(
    'The option jitPrerender.session.options.url cannot be what it is set to.',
    `Set it to a URL such as "redis://localhost:6379" or ${SENTINEL_URL_FORM}, with its passwords percent-encoded.`,
  )
}

/** Validates the session options, and applies the defaults and the overrides from environment variables. */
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

  const singleEnvOptions = Object.entries(env).filter(([name, value]) => name.startsWith(OPTIONS_PREFIX) && value).map(([name, value]) => {
    const option = camelCase(name.slice(OPTIONS_PREFIX.length).toLowerCase())
    // Credentials are not parsed as JSON, so that a password made of digits stays a string.
    return [option, /password|secret|token|key|user/i.test(option) ? value : parseJson(value!)]
  })
  // If the environment selects a different driver, the driver options in the config no longer apply.
  const hasOtherDriver = !!configured.driver && configured.driver !== session.driver
  const fromEnv = session.options === configured.options ? {} : session.options
  const options: SessionOptions['options'] = {
    ...session.driver === 'redis' && redisUrl && { url: redisUrl, ...redisPrefix && { base: redisPrefix } },
    ...!hasOtherDriver && configured.options,
    ...fromEnv,
    ...Object.fromEntries(singleEnvOptions),
  }
  if (session.driver === 'redis') checkRedisUrl(options.url)
  return {
    ...session,
    options,
    cookie: resolveCookie(session.cookie, env, isProduction),
    client: applyRules({ read: names([]), write: names([]) }, session.client, env, 'session.client.'),
  }
}
