import type { CdnOptions } from '../cdn/types'
import type { WebhookConfig } from '../cms/types'
import { LOG_OPTIONS, type LogOptions } from '../observe/options'
import { QUEUE_OPTIONS, type QueueOptions } from '../queue/options'
import { resolveVary, VISITOR_OPTIONS, type VisitorOptions } from '../reads/options'
import { RENDER_OPTIONS, type RenderOptions } from '../render/options'
import type { SessionConfig } from '../session/options'
import { STORE_OPTIONS, type StoreOptions } from '../store/options'
import { applyRules, type Environment, flag, names, nested, type OptionRules, origin, text } from '../utils/options'

interface ServerOptions {
  /** Bearer token of the management API. By default one is made and kept in `<dataDir>/token`. */
  token: string
  /**
   * `false` opens the management API to anyone who can reach the server.
   * @default true
   */
  auth: boolean
  /**
   * Prefix of the module's routes. Fixed at build time.
   * @default '/api'
   */
  apiBase: string
  /** The origin a stored render sees. By default `NUXT_SITE_URL`, else `http://localhost:<port>`. */
  origin: string
  /** Further public addresses, each with its own pages. */
  origins: string[]
  /** Query parameters that need no copy of their own, unless the page reads them. A trailing `*` matches any ending. */
  ignoreQuery: string[]
  /**
   * Render every page live, store nothing and offer only `health`.
   * @default false
   */
  preview: boolean
  /**
   * Whether the build carries libsql, a native SQLite of 9 MB that Node needs before 22.13. Fixed at build time.
   * `'auto'` does so on Nuxt 4.4, and where the building Node needs it.
   * @default 'auto'
   */
  libsql: boolean | 'auto'
  /**
   * `false` sends hits through Node's request and response, where tracing tools see them, and they are slower.
   * @default true
   */
  quickHits: boolean
  /**
   * `true` lets a link take a stored page's data from its payload, and skip the page's `useAsyncData` handlers. That spares requests,
   * but a handler that depends on the browser's state then shows the anonymous visitor's data.
   * @default false
   */
  trustPayloads: boolean
  /** `false` leaves sessions out of the bundles. */
  session: SessionConfig | false
  /** Each opens `POST <apiBase>/webhooks/<name>`. The names are fixed at build time. */
  webhooks: Record<string, WebhookConfig>
  /** Lets a CDN keep stored pages, and purges them when they change. */
  cdn: Partial<CdnOptions>
}

export interface JitOptions extends ServerOptions, RenderOptions, QueueOptions, VisitorOptions, StoreOptions, LogOptions {}

const SERVER_OPTIONS: OptionRules<ServerOptions> = {
  token: { ...text('', 'printable ASCII text without spaces', /^[\x21-\x7E]+$/), secret: true },
  auth: flag(true),
  apiBase: { ...text('/api', 'a path such as "/api/jit"', /^(?:\/[\w~-][\w.~-]*)+\/?$/), fromEnv: undefined },
  origin,
  origins: {
    ...names([]),
    expected: 'a list of origins such as "https://example.de", without paths',
    accepts: value => Array.isArray(value) && value.every(item => item && origin.accepts(item)),
  },
  ignoreQuery: names([
    'utm_*', 'gclid', 'gad_*', 'gbraid', 'wbraid', 'dclid', 'srsltid', '_ga', '_gl',
    'fbclid', 'igshid', 'msclkid', 'ttclid', 'twclid', 'yclid', 'li_fat_id', 'mc_cid', 'mc_eid', '_hsenc', '_hsmi',
  ]),
  preview: flag(false),
  libsql: { default: 'auto', expected: 'true, false or "auto"', accepts: value => value === 'auto' || typeof value === 'boolean' },
  quickHits: flag(true),
  trustPayloads: flag(false),
  session: { default: {}, expected: 'an object, or false', accepts: value => value === false || typeof value === 'object', secret: true },
  webhooks: nested,
  cdn: nested,
}

const RULES: OptionRules<JitOptions> = {
  ...SERVER_OPTIONS,
  ...RENDER_OPTIONS,
  ...QUEUE_OPTIONS,
  ...VISITOR_OPTIONS,
  ...STORE_OPTIONS,
  ...LOG_OPTIONS,
}

export function resolveOptions(configured: Partial<JitOptions>, env: Environment = {}): JitOptions {
  const options = applyRules(RULES, configured, env)
  return { ...options, vary: resolveVary(options.vary, env), apiBase: options.apiBase.replace(/\/$/, '') }
}
