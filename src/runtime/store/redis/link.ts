import { hash, randomUUID } from 'node:crypto'
import type { Redis, RedisOptions } from 'ioredis'
import { describeError, JitError } from '../../utils/errors'
import { openClient, PATIENCE_MS, reconnectIfSilent } from './clients'
import { Primary } from './primary'
import { JOB_SCRIPTS } from './scripts/jobs'
import { MACHINE_SCRIPTS } from './scripts/machines'
import { PAGE_SCRIPTS } from './scripts/pages'
import { PRELUDE } from './scripts/prelude'
import { SELECTING_SCRIPTS } from './scripts/selecting'
import { SURVEY_SCRIPTS } from './scripts/survey'

const SCRIPTS = { ...PAGE_SCRIPTS, ...SELECTING_SCRIPTS, ...JOB_SCRIPTS, ...MACHINE_SCRIPTS, ...SURVEY_SCRIPTS }
export type ScriptName = keyof typeof SCRIPTS

/** The steps that a caller is told have happened. */
const EDITS = new Set<ScriptName>(['invalidate', 'remove'])

export { PATIENCE_MS }
/** For a step that touches every page of a large site. */
export const LONG_PATIENCE_MS = 60_000

export interface LinkOptions {
  url: string
  prefix: string
  build: string
  hasCdn?: boolean
}

/** An entry of the log. Its time tells it from another at its position, in a Redis that has lost writes. */
interface LogMark {
  position: number
  time: string
}

export function unavailable(reason: string, cause?: unknown): JitError {
  return new JitError(`Redis is not available: ${reason}.`, 'Call again once it is back. Stored pages are served meanwhile.', 503, {
    cause,
  })
}

export class RedisFull extends JitError {
  constructor() {
    super('Redis is full.', 'Raise its maxmemory, delete pages, or lower jitPrerender.redisRetention.', 503)
  }
}

/** Redis takes bytes, so text with half a surrogate pair is mended as SQLite mends it. */
const toJson = (value: unknown): string => JSON.stringify(value, (_, item) => typeof item === 'string' ? item.toWellFormed() : item)

/** The connection to Redis. A call fails at once while it is down, and none is kept to be sent later. */
export class RedisLink {
  readonly redis: Redis
  /** The starts of the site's keys, and of this build's. */
  readonly siteKey: string
  readonly buildKey: string
  /** Sorts by build, then by age. */
  readonly machine: string
  /** Names this build's data. It changes when Redis loses it. */
  epoch = ''
  /** The entries that Redis must still have when this process joins again. */
  witnessed: { applied?: LogMark, acknowledged?: LogMark } = {}
  private readonly primary: Primary
  private longSteps = 0

  constructor(readonly options: LinkOptions) {
    this.siteKey = `${options.prefix}:`
    this.buildKey = `${this.siteKey}build:${options.build}:`
    this.machine = `${options.build} ${Date.now()} ${hash('sha256', randomUUID()).slice(0, 8)}`
    this.primary = new Primary(options.url, { connectTimeout: PATIENCE_MS })
    this.redis = this.primary.redis
    for (const [name, body] of Object.entries(SCRIPTS)) this.redis.defineCommand(`jit_${name}`, { numberOfKeys: 1, lua: PRELUDE + body })
  }

  /** A further connection, for commands that block. Its errors show on the main one too. */
  connect(options: RedisOptions): Redis {
    return openClient(this.options.url, { connectTimeout: PATIENCE_MS, ...options })
  }

  connected(): Promise<void> {
    return this.primary.connected(PATIENCE_MS).catch((error) => {
      throw unavailable(describeError(error), error)
    })
  }

  async within<T>(command: Promise<T>, patience = PATIENCE_MS): Promise<T> {
    const isLong = patience >= LONG_PATIENCE_MS
    if (isLong) this.longSteps++
    const stopWatching = reconnectIfSilent(this.redis, patience, () => this.longSteps > Number(isLong))
    let timer: NodeJS.Timeout | undefined
    // One more turn of the event loop, in case the answer only waited for this process.
    const overdue = new Promise<never>(
      (_, reject) => timer = setTimeout(() => setImmediate(reject, new Error(`no answer within ${patience / 1000} seconds`)), patience),
    )
    try {
      return await Promise.race([command, overdue])
    }
    catch (error) {
      if (/\bOOM command/.test(describeError(error))) throw new RedisFull()
      throw unavailable(describeError(this.primary.explain(error)), error)
    }
    finally {
      clearTimeout(timer)
      stopWatching()
      if (isLong) this.longSteps--
    }
  }

  async run<T>(name: ScriptName, input: object = {}, { bytes = [], patience }: { bytes?: Buffer[], patience?: number } = {}): Promise<T> {
    const { epoch, machine, options: { prefix, build, hasCdn } } = this
    const witnessed = name === 'join' ? this.witnessed : undefined
    const scripts = this.redis as unknown as Record<string, (...args: unknown[]) => Promise<T>>
    const caller = JSON.stringify({ prefix, build, epoch, machine, hasCdn, witnessed })
    // A script finds its keys as it runs. A server in cluster mode needs one to route it by.
    const answer = await this.within(scripts[`jit_${name}`]!(`${this.siteKey}state`, caller, toJson(input), ...bytes), patience)
    // The primary may fail before a replica has the edit, and before any machine has read it from the log.
    if (EDITS.has(name)) this.witnessed.acknowledged = JSON.parse(await this.run<string>('logEnd', {}, { patience }))
    return answer
  }

  close(): void {
    this.primary.close()
  }
}
