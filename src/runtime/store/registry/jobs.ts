import type { RouteFailure } from '../../model/answers'

export const FAILURES_KEPT = 100

export type JobKind = 'generate' | 'invalidate' | 'rebuild'

export interface Job {
  id: string
  kind: JobKind
  /** Only a render that started at this value of the counter, or later, counts for the job. */
  clock: number
  crawl: boolean
  /** To any other job, a route that redirects is a failure. */
  followsRedirects: boolean
  /** The guards of the sources that it checks once its own routes are done. */
  checks: string[]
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

export type JobTotals = Pick<Job, 'done' | 'failed' | 'failures'>

export interface JobItem {
  position: number
  route: string
}

export interface Jobs {
  createJob(routes: string[], crawl: boolean, followsRedirects?: boolean): Promise<Job>
  job(id: string): Promise<Job | undefined>
  /** The unfinished ones first. */
  recentJobs(limit: number): Promise<Job[]>
  /** This process's unfinished jobs, with those that it takes over from dead ones. */
  claimJobs(): Promise<Job[]>
  pendingItems(id: string, after: number, limit: number): Promise<JobItem[]>
  /** Ticks an item off, and adds the found routes that the job does not have yet. */
  finishItem(id: string, position: number, failure: RouteFailure | undefined, found: string[]): Promise<void>
  extendJob(id: string, routes: string[]): Promise<void>
  /** `shared` is what the jobs that it shared with others have done for it. */
  finishJob(id: string, purgeError?: string, shared?: JobTotals): Promise<void>
  /** Deletes jobs that finished before that time, and invalidation marks that nothing can need any more. */
  prune(before: number): Promise<void>
}
