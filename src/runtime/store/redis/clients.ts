import { Redis, type RedisOptions } from 'ioredis'
import { describeError } from '../../utils/errors'
import { isSentinelUrl, parseSentinelUrl } from './url'

export const PATIENCE_MS = 3000
const SENTINEL_PATIENCE_MS = 1500
/** By then the sentinels have made the old primary a replica. */
const NEWS_KEPT_MS = 30_000

const retryStrategy = (attempts: number): number => Math.min(attempts * 50, 500)

/** What a primary answers once a failover has made it a replica. */
export const isDemotion = (error: unknown): boolean => /\b(?:READONLY|MASTERDOWN|UNBLOCKED force)\b/.test(describeError(error))

/** Closes the socket, after which the client connects anew. `disconnect(true)` would end one that is asking a sentinel. */
export function reconnect(redis: Redis, reason: string): void {
  redis.stream?.destroy(new Error(reason))
}

/** Reconnects unless a byte arrives in time: a host that is gone or frozen closes no socket. Answers with the way to call it off. */
export function reconnectIfSilent(redis: Redis, patience: number, isExcused = (): boolean => false): () => void {
  const { stream } = redis
  const heard = stream?.bytesRead
  function check(): void {
    if (redis.stream === stream && stream?.bytesRead === heard && !isExcused()) reconnect(redis, `no answer within ${patience / 1000} seconds`)
  }
  // One more turn of the event loop, in case the answer only waited for this process.
  const timer = setTimeout(() => setImmediate(check), patience).unref()
  return () => clearTimeout(timer)
}

/** The refusal of a login carries the command, password and all, to wherever the error is printed. */
function forgetCommand(error: Error & { command?: unknown }): void {
  delete error.command
}

function construct(url: string | undefined, options: RedisOptions): Redis {
  if (!url) return new Redis(options)
  if (!isSentinelUrl(url)) return new Redis(url, options)
  const { tls, sentinelTLS, ...address } = parseSentinelUrl(url)!
  return new Redis({ tls, sentinelTLS: sentinelTLS && (options.tls ?? sentinelTLS), ...options, ...address })
}

/** A client that looks for the primary again when its server turns out to be a replica. BullMQ's copies of it do too. */
export function openClient(url: string | undefined, options: RedisOptions): Redis {
  const redis = construct(url, {
    retryStrategy,
    sentinelRetryStrategy: retryStrategy,
    sentinelCommandTimeout: SENTINEL_PATIENCE_MS,
    reconnectOnError: isDemotion,
    ...options,
  })
  return redis.on('error', forgetCommand).on('connect', () => reconnectIfSilent(redis, PATIENCE_MS, () => redis.status === 'ready'))
}

/**
 * Leaves a primary as soon as a sentinel names another, as the old one may take writes for seconds more, and lose them.
 * The `failoverDetector` of ioredis ends a client for good if the news comes while it reconnects. Answers with the way to stop.
 */
export function followSentinels(redis: Redis): () => void {
  const { sentinels, name, sentinelUsername: username, sentinelPassword: password, sentinelTLS: tls } = redis.options
  const isAt = (host?: string, port?: string): boolean => redis.stream?.remoteAddress === host && redis.stream?.remotePort === Number(port)
  const leave = (): void => reconnect(redis, 'a sentinel has named another primary')
  let replaced: { host?: string, port?: string, until: number } | undefined
  // The news may come while it connects, and the sentinel that it asks may not have it yet.
  redis.on('ready', () => replaced && Date.now() < replaced.until && isAt(replaced.host, replaced.port) && leave())
  const listeners = (sentinels ?? []).map(({ host, port }) => {
    const listener = openClient(undefined, { host, port, username, password, tls, enableReadyCheck: false, autoResubscribe: false })
    return listener.on('ready', () => listener.subscribe('+switch-master').catch(() => {})).on('message', (_, news: string) => {
      const [switched, oldHost, oldPort, newHost, newPort] = news.split(' ')
      if (switched !== name) return
      replaced = { host: oldHost, port: oldPort, until: Date.now() + NEWS_KEPT_MS }
      if (!isAt(newHost, newPort)) leave()
    })
  })
  return () => listeners.forEach(listener => listener.disconnect())
}
