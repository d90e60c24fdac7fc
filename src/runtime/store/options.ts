import { amount, type OptionRules, text } from '../utils/options'
import { isRedisUrl, SENTINEL_URL_FORM } from './redis/url'

export interface StoreOptions {
  /** Pages are written under `<outputDir>/public`. By default the build's `.output`. */
  outputDir: string
  /**
   * Holds all that must outlive a rebuild.
   * @default '.data/jit'
   */
  dataDir: string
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
  /**
   * Seconds for which a page's copy is still sent after its first failed render in a row. Then visitors get the app's own answer,
   * until a render succeeds. `false` keeps the copy without an end.
   * @default 86400
   */
  maxStale: number | false
  /** Shares pages, jobs, tagged data and sessions among machines through this Redis, or the one that these sentinels name. */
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
}

const staleSeconds = amount(86_400, 'seconds from 0, or false', value => value >= 0)

export const STORE_OPTIONS: OptionRules<StoreOptions> = {
  outputDir: text('', 'the path of a folder'),
  dataDir: text('.data/jit', 'the path of a folder'),
  memory: amount(64, 'a number of MB from 0', value => value >= 0),
  maxPages: amount(200_000, 'a whole number from 0', value => Number.isInteger(value) && value >= 0),
  maxStale: {
    ...staleSeconds,
    accepts: value => value === false || staleSeconds.accepts(value),
    fromEnv: text => /^false$/i.test(text) ? false : staleSeconds.fromEnv!(text),
  },
  redisUrl: {
    ...text('', `a URL such as "redis://localhost:6379" or ${SENTINEL_URL_FORM}, with its passwords percent-encoded`),
    accepts: value => value === '' || (typeof value === 'string' && isRedisUrl(value)),
    secret: true,
  },
  redisPrefix: text('nuxt-jit', 'letters, digits and any of "-_.:", which may be in braces', /^(?:[\w.:-]+|\{[\w.:-]+\})$/),
  redisRetention: amount(3600, 'seconds, from 10', value => value >= 10),
}
