import type { RouteFailure } from '../model/answers'
import type { Hook } from '../utils/hooks'

/** All that is known of one API call, webhook or job. It never holds a token, cookie or session value. */
export interface LogEvent {
  type: 'api' | 'webhook' | 'job'
  time: string
  /** The caller's `x-request-id`, or a new one. A job has that of the call that started it. */
  requestId: string
  /** Such as `POST /api/invalidate`, `server code` or `resumed`. */
  cause: string
  success: boolean
  durationMs: number
  status?: number
  job?: string
  all?: boolean
  /** The first 20. */
  tags?: string[]
  /** The first 20 that an invalidation named, or that a call removed. */
  routes?: string[]
  counts?: Record<string, number>
  /** The first 20. */
  failures?: RouteFailure[]
  error?: string
  fix?: string
}

/** Who asked for a piece of work. */
export type Trigger = Pick<LogEvent, 'requestId' | 'cause'>

/** What an invalidation selected. */
export type Subject = Pick<LogEvent, 'all' | 'tags' | 'routes'>

export interface Sample {
  time: number
  hits: number
  /** Page requests, hits included. */
  requests: number
  renders: number
  renderMs: number
}

export interface PageInfo {
  route: string
  /** For a copy that is made for some visitors: the values that it was rendered with. */
  variant?: Record<string, string>
  /** The declared ones. */
  tags: string[]
  learnedTags: string[]
  state: 'fresh' | 'stale' | 'expired' | 'pending' | 'failed' | 'removed' | 'unstored'
  renderedAt: string | null
  bytes: number
  error?: string
}

export interface PageDetails extends PageInfo {
  /** What keeps the page live or varied for some visitors, each with the option that changes it. */
  visitors: string[]
  variants: PageInfo[]
  /** The URLs that its render requested, without queries. */
  sources: string[]
  /** Those of them that are checked after each webhook. */
  checkedSources: string[]
  /** The event that last had it rendered. */
  renderedBy?: string
  expiresAt?: string
}

export interface JobInfo {
  id: string
  state: 'queued' | 'running' | 'done'
  total: number
  done: number
  failed: number
  /** The first 100. */
  failures?: RouteFailure[]
  purgeError?: string
}

export interface Status {
  /** Why pages cannot be stored or changed at the moment. */
  trouble?: string
  /** For a site with several. */
  origins?: string[]
  pages: number
  queued: number
  purges: number
  memoryBytes: number
  jobs: (JobInfo & { kind: string, createdAt: string })[]
  /** This process's own, as are `history` and `webhooks`. */
  totals: Omit<Sample, 'time'>
  history: Sample[]
  webhooks: LogEvent[]
}

export interface Census {
  pages: number
  /** Unfinished ones. */
  jobs: number
  /** Routes that those jobs have yet to deal with. */
  queued: number
  purges: number
}

export interface LogHooks {
  /** For each API call, webhook and job that the log keeps. Nothing waits for it. */
  'jit-prerender:log': Hook<LogEvent>
}
