import type { SharedData } from '../shared-data'
import type { RedisLink } from './link'

/** For an entry that Nitro would keep for ever. */
const LONGEST_TTL = 7 * 86_400

export function createSharedData(link: RedisLink): SharedData {
  const keyOf = (key: string): string => `${link.buildKey}data:${key}`
  return {
    getItem: async key => JSON.parse(await link.within(link.redis.get(keyOf(key))) ?? 'null'),
    setItem: async (key, entry, { ttl = LONGEST_TTL } = {}) =>
      void await link.within(link.redis.set(keyOf(key), JSON.stringify(entry), 'EX', Math.ceil(ttl))),
    removeItem: async key => void await link.within(link.redis.del(keyOf(key))),
  }
}
