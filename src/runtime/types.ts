import type { LogEvent } from './observe/types'
import type { SessionHooks } from './session/types'
import type { WebhookContext } from './webhooks/types'

export interface RouteResult {
  route: string
  success: boolean
  cacheTags: string[]
  /** The page's payload, and the routes it named or linked to. */
  discoveredRoutes: string[]
  error?: string
}

export interface RouteFailure {
  route: string
  error: string
}

export interface GenerateOptions {
  /** Follow same-origin links. */
  crawl?: boolean
  /** Also generate the pages that this sitemap, or sitemap index, lists. */
  sitemap?: string
  /** `false` answers as soon as the job is safely recorded. */
  wait?: boolean
}

export interface InvalidateOptions {
  /** With `expire`, visitors wait for the new page rather than get the old one. */
  mode?: 'stale' | 'expire'
  /** Seconds after which the invalidation is repeated, for a CMS whose own CDN lags. */
  delay?: number
  /** `false` answers as soon as the job is safely recorded. */
  wait?: boolean
}

interface Purged {
  /** Why the CDN still has old copies. The purge is retried. */
  purgeError?: string
}

export interface GenerateAnswer extends Purged {
  success: boolean
  summary: { requested: number, generated: number, discovered: number, total: number }
  results: RouteResult[]
}

export interface InvalidateAnswer extends Purged {
  success: boolean
  all: boolean
  tags: string[]
  regenerated: string[]
  removed: string[]
  failed: RouteFailure[]
  summary: { total: number, success: number, failed: number }
  results: RouteResult[]
}

export interface DeleteAnswer extends Purged {
  success: boolean
  removed: string[]
}

export interface JobAnswer {
  success: true
  job: string
}

type Hook<Context> = (context: Context) => void | Promise<void>

/** The `before` hooks may change or replace `routes`. */
export interface JitHooks extends SessionHooks {
  'jit-prerender:beforeGenerate': Hook<{ routes: string[] }>
  'jit-prerender:afterGenerate': Hook<{ routes: string[], results: RouteResult[], totalGenerated: number, totalDiscovered: number }>
  'jit-prerender:beforeInvalidate': Hook<{ tags: string[], all: boolean, routes: string[] }>
  'jit-prerender:afterInvalidate': Hook<{ tags: string[], all: boolean, routes: string[], results: RouteResult[], failed: RouteFailure[] }>
  'jit-prerender:beforeDelete': Hook<{ routes: string[] }>
  'jit-prerender:afterDelete': Hook<{ routes: string[] }>
  /** For each verified event. It may change or replace `tags` and `routes`. */
  'jit-prerender:webhook': Hook<WebhookContext>
  /** For each API call, webhook and job that the log keeps. Nothing waits for it. */
  'jit-prerender:log': Hook<LogEvent>
  /** Called once at start-up. `health` and all page renders wait for it. */
  'jit-prerender:startup': () => void | Promise<void>
}

declare module 'nitropack/types' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface NitroRuntimeHooks extends JitHooks {}
}
