import { isDemotion, reconnectIfSilent } from '../../store/redis/clients'
import { Primary } from '../../store/redis/primary'
import type { RedisDriverOptions } from '../options'
import { bytesOf, type Listed, type SessionDriver, type Standing } from './driver'
import { EVICT, OLDEST, SWAP } from './redis-scripts'

/** A primary that has become a replica still answers reads, perhaps old ones. So reads ask this often whether it takes writes. */
const TRUST_MS = 1000
const SWEPT_AT_ONCE = 100

export function openRedisDriver({ url, base = 'nuxt-jit', ...given }: RedisDriverOptions, patience: number): SessionDriver {
  const primary = new Primary(url, { ...given, lazyConnect: false })
  const { redis } = primary
  const recordKey = (key: string): string => `${base}:session:${key}`
  const indexKey = (owner: string): string => `${base}:owner:${owner}`
  const listKeys = ['bytes', 'new', 'returned'].map(name => `${base}:anonymous:${name}`)
  let trustedUntil = 0
  redis.on('close', () => trustedUntil = 0)

  async function confirmPrimary(): Promise<void> {
    const until = performance.now() + TRUST_MS
    try {
      await redis.del(`${base}:nothing`)
    }
    catch (error) {
      // A primary that refuses writes for another reason can still be read.
      if (isDemotion(error)) throw error
    }
    if (primary.isConnected) trustedUntil = until
  }

  async function attempt<T>(command: () => Promise<T>): Promise<T> {
    if (!primary.isConnected) await primary.connected(patience)
    if (performance.now() < trustedUntil) return command()
    // A server that falls silent is soon not trusted, so only these commands need watching.
    const stopWatching = reconnectIfSilent(redis, patience)
    return (await Promise.all([confirmPrimary(), command()]).finally(stopWatching))[1]
  }

  /** A replica has changed nothing, so its refusal is the one failure after which a command may be sent again. */
  const send = <T>(command: () => Promise<T>): Promise<T> => attempt(command)
    .catch(error => isDemotion(error) ? attempt(command) : Promise.reject(error))
    .catch(error => Promise.reject(primary.explain(error)))

  const run = (script: string, keys: string[], ...args: (string | number)[]): Promise<unknown> =>
    send(() => redis.eval(script, listKeys.length + keys.length, ...listKeys, ...keys, ...args))

  async function oldestAnonymous(standing: Standing, limit: number): Promise<Listed[]> {
    return (await run(OLDEST, [], standing, limit) as [string, number][]).map(([key, bytes]) => ({ key, bytes }))
  }

  const evict = async (key: string, expected = ''): Promise<boolean> => !!await run(EVICT, [recordKey(key)], key, expected)

  /** Redis expires the records, but not their lines. */
  async function dropExpired(standing: Standing): Promise<void> {
    const lines = await oldestAnonymous(standing, SWEPT_AT_ONCE)
    const dropped = await Promise.all(lines.map(({ key }) => evict(key)))
    if (dropped.includes(true)) await dropExpired(standing)
  }

  return {
    read: async key => await send(() => redis.get(recordKey(key))) ?? undefined,
    async swap(key, expected, { text, expiresAt, owner, standing }) {
      const keys = owner ? [recordKey(key), indexKey(owner)] : [recordKey(key)]
      return !!await run(SWAP, keys, key, expected ?? '', text, expiresAt, Date.now(), ...standing ? [standing, bytesOf(text)] : [])
    },
    keysOf: owner => send(() => redis.zrangebyscore(indexKey(owner), '-inf', '+inf')),
    async anonymousBytes() {
      const [ofNew, ofReturned] = await send(() => redis.hmget(listKeys[0]!, 'new', 'returned'))
      return { new: Number(ofNew), returned: Number(ofReturned) }
    },
    oldestAnonymous,
    evict,
    async sweep() {
      await dropExpired('new')
      await dropExpired('returned')
    },
    close: async () => primary.close(),
  }
}
