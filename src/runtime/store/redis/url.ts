import type { RedisOptions } from 'ioredis'

export const SENTINEL_URL_FORM = '"redis+sentinel://user:password@host1:26379,host2:26379/name/0?sentinel_password=secret"'

const SENTINEL_URL = /^(rediss?)\+sentinel:\/\/(?:([^\s:@/?#]*):([^\s/?#]*)@)?([^\s@/?#]+)\/([^\s@/?#]+)(?:\/(\d*))?(?:\?([^\s#]*))?$/
const ADDRESS = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i
const PARAMETER = /^sentinel_(username|password)=(.+)$/
const SENTINEL_PORT = 26_379

export const isSentinelUrl = (url: string): boolean => /^rediss?[+-]sentinel:/i.test(url)

function decode(text: string): string | undefined {
  try {
    return decodeURIComponent(text)
  }
  catch {
    return undefined
  }
}

function parseAddress(address: string): { host: string, port: number } | undefined {
  const [, ipv6, host = ipv6, digits = SENTINEL_PORT] = ADDRESS.exec(address) ?? []
  const port = Number(digits)
  return host && port > 0 && port < 65_536 ? { host, port } : undefined
}

/** Parses a Sentinel URL into ioredis options, or returns `undefined` if it is malformed. `URL` cannot parse a list of hosts. */
export function parseSentinelUrl(url: string): RedisOptions | undefined {
  const [, scheme, username = '', password = '', addresses, name = '', db, query] = SENTINEL_URL.exec(url) ?? []
  if (!addresses || decode(url) === undefined) return
  const sentinels = addresses.split(',').map(parseAddress)
  // `URLSearchParams` is not used, because it would turn a "+" in a password into a space.
  const parameters = query ? query.split('&').map(pair => PARAMETER.exec(pair)) : []
  if (!sentinels.every(address => !!address) || !parameters.every(pair => !!pair)) return
  const login = Object.fromEntries(parameters.map(([, part, value]) => [part, decode(value!)]))
  return {
    sentinels,
    name: decode(name),
    ...db && { db: Number(db) },
    ...(username || password) && { username: decode(username), password: decode(password) },
    ...login.username && { sentinelUsername: login.username },
    ...login.password && { sentinelPassword: login.password },
    ...scheme === 'rediss' && { enableTLSForSentinelMode: true, tls: {}, sentinelTLS: {} },
  }
}

/**
 * Returns whether a Redis or Sentinel URL is well formed. It is checked at start-up, because ioredis's own error would show the password.
 */
export function isRedisUrl(url: string): boolean {
  if (isSentinelUrl(url)) return !!parseSentinelUrl(url)
  if (!/^rediss?:\/\/\S+$/.test(url) || !URL.canParse(url)) return false
  const { username, password, pathname, search, hash } = new URL(url)
  // An unescaped "/", "?" or "#" in a password ends the host part early, and part of the password would be used as the host. The "@" then
  // appears later in the URL.
  const isCutShort = (pathname + search.split('=')[0] + hash).includes('@')
  return !isCutShort && decode(`${username}:${password}`) !== undefined
}
