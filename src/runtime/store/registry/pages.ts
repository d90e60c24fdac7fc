import type { Page, Selection } from '../../model/page'
import type { Reason } from '../../model/reasons'
import type { Census } from '../../observe/types'
import type { Bundle } from '../bundle'

/** The counter's values that a render is judged by. */
export interface Attempt {
  route: string
  /** When the render was asked for: a later delete cancels it. */
  askedAt: number
  startedAt: number
  /** Asked for through the API, so never evicted. */
  pinned: boolean
}

/** `superseded`: the render may have read data from before an acknowledged invalidation. */
export type CommitResult = 'stored' | 'superseded' | 'deleted'

export const FIRST_RETRY_MS = 1000
export const LONGEST_RETRY_MS = 300_000

/** Each page has six files. */
export const REMOVED_AT_ONCE = 100

/** A variant that nobody has visited for so long is forgotten when it would have to be rendered again. */
export const VARIANT_IDLE_MS: number = 24 * 3600_000

/** How much a page is visited. */
export interface PageUse {
  route: string
  hits: number
  /** The time of its last hit, or of its first render. */
  usedAt: number
}

export interface PageQuery {
  tag?: string
  prefix?: string
  /** Text that the route contains. */
  search?: string
  after?: string
  limit: number
}

/** What the site knows of its pages. */
export interface PageReader {
  page(route: string): Promise<Page | undefined>
  tagsOf(route: string): Promise<string[]>
  list(query: PageQuery): Promise<Page[]>
  /** The distinct check tags under a guard, in order. */
  listChecks(guard: string, after: string, limit: number): Promise<string[]>
  /** Whether the API asked for it, so that it is never evicted. */
  isPinned(route: string): Promise<boolean>
  select(selection: Selection): Promise<string[]>
  census(): Promise<Census>
}

/** The pages as this machine's files hold them. Needs no network. */
export interface LocalPages {
  localPage(route: string): Page | undefined
  /** Tells of each change to a `localPage`. Without a route, any may have changed. */
  watch(listener: (route?: string) => void): void
}

/** Records how renders ended. */
export interface PageWriter {
  /** Whether `commit` puts the bundle itself on disk, so that writing its files ahead pays. */
  readonly placesBundles?: boolean
  /** Records a render and puts its files in place, unless it is outdated. */
  commit(attempt: Attempt, tags: string[], bundle: Bundle): Promise<CommitResult>
  /** Drops the copy of a page that is gone or private, and keeps its tags, but for old answers. Says whether there was a copy. */
  withdraw(attempt: Attempt, tags: string[], reason: Reason): Promise<boolean>
  /** Notes a failed render of a known page, and when to try again. */
  fail(attempt: Pick<Attempt, 'route'>, reason: Reason): Promise<void>
  dueForRetry(limit: number): Promise<string[]>
  /**
   * Drops the copies of up to `REMOVED_AT_ONCE` pages that have been failing for `maxStaleMs`, and answers with their routes.
   * The pages keep their tags, their error and their retry.
   */
  dropFailingCopies(maxStaleMs: number): Promise<string[]>
}

/** Keeps the pages that visits stored within their cap. */
export interface Eviction {
  recordUse(hits: Map<string, number>): Promise<void>
  /** Of the pages whose routes start with `prefix`. */
  listUses(prefix: string, limit: number): Promise<PageUse[]>
  countEvictable(): Promise<number>
  /** Forgets the least recently used pages that visits stored beyond `max`, up to `REMOVED_AT_ONCE`. */
  evict(max: number): Promise<void>
}

/** Routes that come from elsewhere: a build, a lost registry, another tool's manifest. */
export interface Imports {
  /** Registers routes as due for a render, once per `source`. Says whether this call did. */
  importOnce(source: string, pages: Iterable<[route: string, tags: string[]]>): Promise<boolean>
  hasImported(source: string): Promise<boolean>
}
