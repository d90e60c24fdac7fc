import { Redis } from 'ioredis'
import type { RedisDriverOptions } from '../options'
import type { SessionDriver } from './driver'

// KEYS: the record, and its owner's index if it has one. ARGV: expected, text, expiry, key, now.
const SWAP = `
  if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
  redis.call('SET', KEYS[1], ARGV[2], 'PX', math.max(1, ARGV[3] - ARGV[5]))
  if KEYS[2] then
    redis.call('ZADD', KEYS[2], ARGV[3], ARGV[4])
    redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', ARGV[5])
    if redis.call('PTTL', KEYS[2]) < ARGV[3] - ARGV[5] then redis.call('PEXPIRE', KEYS[2], ARGV[3] - ARGV[5]) end
  end
  return 1`

export function openRedisDriver({ url, base = 'nuxt-jit', ...given }: RedisDriverOptions): SessionDriver {
  const options = {
    // While Redis is down a request fails at once, and no write waits to land later.
    maxRetriesPerRequest: 0,
    // A swap sent twice would be refused the second time, and its update applied again.
    autoResendUnfulfilledCommands: false,
    retryStrategy: (attempts: number) => Math.min(attempts * 50, 500),
    ...given,
  }
  const redis = url ? new Redis(url, options) : new Redis(options)
  let connectionError: Error | undefined
  redis.on('error', error => connectionError = error).on('ready', () => connectionError = undefined)
  const explain = (error: Error): never => {
    throw connectionError ?? error
  }
  const recordKey = (key: string): string => `${base}:session:${key}`
  const indexKey = (owner: string): string => `${base}:owner:${owner}`

  return {
    read: async key => await redis.get(recordKey(key)).catch(explain) ?? undefined,
    async swap(key, expected, { text, expiresAt, owner }) {
      const keys = owner ? [recordKey(key), indexKey(owner)] : [recordKey(key)]
      return !!await redis.eval(SWAP, keys.length, ...keys, expected ?? '', text, expiresAt, key, Date.now()).catch(explain)
    },
    keysOf: owner => redis.zrangebyscore(indexKey(owner), '-inf', '+inf').catch(explain),
    close: async () => redis.disconnect(),
  }
}
