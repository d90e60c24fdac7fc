export interface RouteResult {
  /** A path, or for a page of one of `origins` its URL. */
  route: string
  /** For a copy that is made for some visitors: the values that it was rendered with. */
  variant?: Record<string, string>
  success: boolean
  /** The declared ones. */
  cacheTags: string[]
  /** Those that its sources gave it. */
  learnedTags: string[]
  /** The page's payload, and the routes it named or linked to. */
  discoveredRoutes: string[]
  error?: string
  /** Why a crawl or a sitemap's job went on without a copy of it: it redirects, or is a linked page that is private. */
  skipped?: string
}

export interface RouteFailure {
  route: string
  variant?: Record<string, string>
  error: string
}

export interface GenerateOptions {
  /** Follow same-origin links and redirects. */
  crawl?: boolean
  /** Also generate the pages that this sitemap, sitemap index or feed lists. */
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

interface Warned {
  /** What may not have been meant: a route that matched no page, an unknown field, a bad entry of a sitemap. */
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

export interface JobAnswer extends Warned {
  success: true
  job: string
}
