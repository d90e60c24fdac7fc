/*
 * The options and responses of the management API. Server functions such as `generateRoutes` and `invalidateTags` use the same types.
 */

/** The result of rendering one route. */
export interface RouteResult {
  /** The page's path. For a page on one of the additional `origins`, its full URL. */
  route: string
  /** Set for a variant, which is a copy for only some visitors: the values that it was rendered with, such as a language or a cookie. */
  variant?: Record<string, string>
  success: boolean
  /** The tags that the page declared, for example with `useCacheTags`. */
  cacheTags: string[]
  /** The tags that were learned automatically from the responses to the page's outside requests, such as those to a CMS. */
  learnedTags: string[]
  /** The route of the page's payload, and the routes that the page linked to or named with `prerenderRoutes()`. */
  discoveredRoutes: string[]
  error?: string
  /** Why a crawl or a sitemap job skipped the route: it redirects, or it was found through a link and may not be stored. */
  skipped?: string
}

export interface RouteFailure {
  route: string
  variant?: Record<string, string>
  error: string
}

export interface GenerateOptions {
  /**
   * Whether to also generate the pages that are reached through same-origin links and redirects.
   * @default false
   */
  crawl?: boolean
  /** The path of a sitemap, sitemap index or feed that the app serves. The pages that it lists are generated too. */
  sitemap?: string
  /**
   * Whether to wait until the pages are rendered. With `false`, the call returns the job's id as soon as the job is safely recorded.
   * @default true
   */
  wait?: boolean
}

export interface InvalidateOptions {
  /**
   * What visitors get until a page has been rendered again. With `'stale'` they get the old copy. With `'expire'` they wait for
   * the new one.
   * @default 'stale'
   */
  mode?: 'stale' | 'expire'
  /**
   * Repeats the invalidation after this many seconds (at most 86,400). Use it if your CMS has its own CDN that serves old data for a while
   * after an edit. 0 means no repeat.
   * @default 0
   */
  delay?: number
  /**
   * Whether to wait until the pages are rendered. With `false`, the call returns the job's id as soon as the job is safely recorded.
   * @default true
   */
  wait?: boolean
}

interface Purged {
  /** The error of a failed CDN purge. The CDN still has old copies, and the purge is retried automatically. */
  purgeError?: string
}

interface Warned {
  /** Possible mistakes in the request, such as a route that matched no page, an unknown field or an invalid sitemap entry. */
  warnings?: string[]
}

export interface GenerateAnswer extends Purged, Warned {
  success: boolean
  summary: { requested: number, generated: number, discovered: number, total: number }
  results: RouteResult[]
}

export interface InvalidateAnswer extends Purged, Warned {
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

/** The response to a call with `wait: false`. */
export interface JobAnswer extends Warned {
  success: true
  /** The job's id. `GET <apiBase>/jobs/<id>` reports its progress. */
  job: string
}
