import { amount, type OptionRules, text } from '../utils/options'
import { isRedisUrl, SENTINEL_URL_FORM } from './redis/url'

export interface StoreOptions {
  /**
   * The folder for stored pages, which are written under `<outputDir>/public`. If you choose another folder than the build's, the build's
   * public files are copied there too, so that a web server can serve the whole site from it.
   * @default the build's `.output` folder
   */
  outputDir: string
  /**
   * The folder for data that must survive a rebuild: the registry of pages and jobs, the sessions and the generated API token. A relative
   * path starts from the working directory. Keep the folder on a local disk and out of git.
   * @default '.data/jit'
   */
  dataDir: string
  /**
   * The size of each process's in-memory cache of stored pages, in MB. Pages that do not fit are read from disk.
   * @default 64
   */
  memory: number
  /**
   * The most pages that visits may store. Beyond this number, the least recently used pages are deleted. Pages that were requested
   * through the API, or prerendered by the build, do not count and are never evicted.
   * @default 200000
   */
  maxPages: number
  /**
   * How long a stored page is still served while every attempt to render it again fails, in seconds from the first failure. After that,
   * visitors get the app's own response, such as its error page, until a render succeeds. `false` serves the stored page indefinitely.
   * @default 86400
   */
  maxStale: number | false
  /**
   * The URL of a Redis server through which several machines share pages, jobs, tagged data and sessions, such as
   * `redis://localhost:6379`. For Redis Sentinel, use `redis+sentinel://host1:26379,host2:26379/name`. Percent-encode any password.
   * Without a URL, the data is kept in SQLite files in `dataDir`, which only the processes of one machine can share.
   * @default ''
   */
  redisUrl: string
  /**
   * The prefix of every key that the module writes to Redis. Sites that share a Redis need different prefixes. If Redis runs in cluster
   * mode, put the prefix in braces, as in `{nuxt-jit}`, so that all keys are in one hash slot.
   * @default 'nuxt-jit'
   */
  redisPrefix: string
  /**
   * How long Redis keeps a build's pages and jobs after the last machine has stopped running that build, in seconds (at least 10). Each
   * build that is kept takes up its own memory in Redis.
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
