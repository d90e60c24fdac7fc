import type { Freshness } from '../tagged/driver'
import type { RouteFailure } from '../types'

export type Encoding = 'identity' | 'br' | 'gzip'
export type Part = 'body' | 'payload'

/** The hash of each file that holds one response. Small and binary ones are not compressed. */
export type Digests = { identity: string } & Partial<Record<Encoding, string>>

/** One stored version of a page. */
export interface Copy {
  /** The body's file, relative to the public folder. */
  file: string
  headers: Record<string, string>
  body: Digests
  payload?: Digests
  bytes: number
  renderedAt: number
  /** Seconds after which a visit refreshes it. */
  maxAge?: number
}

export type Variants = { identity: Buffer } & Partial<Record<Encoding, Buffer>>

/** A render that is ready to be stored: its record, less the file's name, and its bytes. */
export interface Bundle {
  copy: Omit<Copy, 'file'>
  body: Variants
  payload?: Variants
  /** A temporary folder that holds its files already. */
  staged?: string
}

export interface Page {
  route: string
  /** Absent before the first render, and once the page is gone or private. */
  copy?: Copy
  /** The counter's value when the last settled render started. */
  renderedClock: number
  /** The counter's value at the newest invalidation that no render has answered, else 0. */
  dirtyClock: number
  /** Visitors wait for a new render rather than get the copy. */
  expired: boolean
  /** Why the last render failed, or why the page is not stored. */
  error?: string
  /** Failed renders in a row. */
  failures: number
}

export interface Selection {
  all?: boolean
  tags?: string[]
  /** Each stands for its query variants too. */
  routes?: string[]
  /** Each stands for a route and all below it. */
  prefixes?: string[]
}

export interface Invalidation extends Selection {
  expire?: boolean
  /** Routes of the selection to leave as they are. */
  skip?: string[]
  /** Routes to render too, known or not. */
  add?: string[]
  /** A chore that repeats it, recorded in the same step. */
  secondPass?: Chore
}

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
export type Verdict = 'stored' | 'superseded' | 'deleted'

export const FAILURES_KEPT = 100
export const FIRST_RETRY_MS = 1000
export const LONGEST_RETRY_MS = 300_000

export type JobKind = 'generate' | 'invalidate' | 'rebuild'

export interface Job {
  id: string
  kind: JobKind
  /** Only a render that started at this value of the counter, or later, counts for the job. */
  clock: number
  crawl: boolean
  createdAt: number
  state: 'queued' | 'running' | 'done'
  total: number
  /** Routes dealt with, the failed ones among them. */
  done: number
  failed: number
  /** The first `FAILURES_KEPT`. */
  failures: RouteFailure[]
  /** Why the CDN was not purged at the job's end. It goes once a retry has succeeded. */
  purgeError?: string
}

export interface JobItem {
  position: number
  route: string
}

export interface Census {
  pages: number
  /** Unfinished ones. */
  jobs: number
  /** Routes that those jobs have yet to deal with. */
  queued: number
  purges: number
}

export interface PageQuery {
  tag?: string
  prefix?: string
  /** Text that the route contains. */
  search?: string
  after?: string
  limit: number
}

/** A purge is named by its route, and a second pass by its fields as JSON. */
export type ChoreKind = 'purge' | 'pass'

/** Work that is owed, and outlives a crash. */
export interface Chore {
  name: string
  due: number
}

/** In place of a route, for a purge. */
export const WHOLE_SITE = '*'

/** This machine's page files. Synchronous, so that no invalidation comes between a file and its record. */
export interface Disk {
  place(route: string, bundle: Bundle, previous: Copy | undefined): Copy
  remove(route: string, copy: Copy | undefined): void
  /** As `remove`, but on a read-only folder the files stay. The server never sends them. */
  discard(route: string, copy: Copy | undefined): void
}

export interface RegistryParts {
  disk: Disk
  build: string
  /** Whether a change to a page's bytes or headers owes the CDN a purge. */
  hasCdn?: boolean
}

/** What a CDN would notice of a copy. */
export const fingerprintOf = ({ body, payload, headers }: Omit<Copy, 'file'>): string => JSON.stringify([body.identity, payload?.identity, headers])

/** Pages, their tags, the freshness counter and the jobs. Each method is atomic. */
export interface Registry extends Freshness {
  /** Why it cannot be used at the moment. `localPage` still can. */
  readonly trouble?: string
  /** Whether this process is the one of its build that does the background chores. Two may be, briefly. */
  readonly isLeader: boolean
  /** Whether `commit` puts the bundle itself on disk, so that writing its files ahead pays. */
  readonly placesBundles?: boolean

  page(route: string): Promise<Page | undefined>
  /** The page as this machine's files hold it. Needs no network. */
  localPage(route: string): Page | undefined
  /** Tells of each change to a `localPage`. Without a route, any may have changed. */
  watch(listener: (route?: string) => void): void
  /** Called before each hit. Applies other processes' changes at once if a blocked event loop has let them wait. */
  keepUp?(): void
  tagsOf(route: string): Promise<string[]>
  list(query: PageQuery): Promise<Page[]>
  select(selection: Selection): Promise<string[]>
  census(): Promise<Census>

  /** Records a render and puts its files in place, unless it is outdated. */
  commit(attempt: Attempt, tags: string[], bundle: Bundle): Promise<Verdict>
  /** Drops the copy of a page that is gone or private, and keeps its tags. Says whether there was a copy. */
  withdraw(attempt: Attempt, tags: string[], reason: string): Promise<boolean>
  /** Notes a failed render of a known page, and when to try again. */
  fail(attempt: Attempt, error: string): Promise<void>
  dueForRetry(limit: number): Promise<string[]>

  /** Outdates the selection, renders in flight included, and durably records the job that renders it again. */
  invalidate(invalidation: Invalidation): Promise<Job>
  /** Forgets the routes and cancels renders asked for until now. Answers with those that were known. */
  remove(routes: string[]): Promise<string[]>

  recordUse(hits: Map<string, number>): Promise<void>
  /** Forgets the least recently used pages that visits stored beyond `max`. */
  evict(max: number): Promise<void>

  /** Registers routes as due for a render, once per `source`. Says whether this call did. */
  importOnce(source: string, pages: Iterable<[route: string, tags: string[]]>): Promise<boolean>
  hasImported(source: string): Promise<boolean>
  /** The time of the last invalidation, else 0. */
  lastInvalidation(): Promise<number>

  createJob(routes: string[], crawl: boolean): Promise<Job>
  job(id: string): Promise<Job | undefined>
  /** The unfinished ones first. */
  recentJobs(limit: number): Promise<Job[]>
  /** This process's unfinished jobs, with those that it takes over from dead ones. */
  claimJobs(): Promise<Job[]>
  pendingItems(id: string, after: number, limit: number): Promise<JobItem[]>
  /** Ticks an item off, and adds the found routes that the job does not have yet. */
  finishItem(id: string, position: number, failure: RouteFailure | undefined, found: string[]): Promise<void>
  finishJob(id: string, purgeError?: string): Promise<void>
  /** Deletes jobs that finished before that time, and invalidation marks that nothing can need any more. */
  prune(before: number): Promise<void>

  /** The earliest first, due or not. */
  chores(kind: ChoreKind, limit: number): Promise<Chore[]>
  /** Ticks chores off, but for those that were added again since they were listed. */
  finishChores(kind: ChoreKind, chores: Chore[]): Promise<void>
  /** Replaces the purges that are owed with one of the whole site. */
  purgeWholeSite(): Promise<void>

  /** Answers once `localPage` shows all changes until now, or with false if that takes longer than a visitor should wait. */
  catchUp(): Promise<boolean>
  /** Answers once every live process serves the pages as they are now. */
  settle(): Promise<void>
  close(): Promise<void>
}
