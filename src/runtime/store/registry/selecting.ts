import type { Selection } from '../../model/page'
import type { Scan } from '../scan'
import type { JobSelection } from './freshness'
import type { Job } from './jobs'

/** The options of `Selecting.outdate`. */
export interface Outdating {
  /** Makes visitors wait for the new render. Without it, they get the old copy in the meantime. */
  expire?: boolean
  /** Which pages are added to the job's list of routes to render: all, none, or only those whose last render started before the job. */
  items: 'all' | 'outdated' | 'none'
  /** Creates a page record for each route that the registry does not know. Without it, such routes are ignored. */
  creates?: boolean
}

/** Lets a job find its pages and flag them as outdated. Each call does a small batch, so a large selection does not block other work. */
export interface Selecting {
  /** Returns the selection of an unfinished job. Returns `undefined` for a finished job, or one that was created with a list of routes. */
  selectionOf(id: string): Promise<JobSelection | undefined>
  scan(selection: Selection): Scan
  /** Flags the given pages as outdated, except those whose last render started at the job's clock value or later. */
  outdate(job: Job, routes: string[], how: Outdating): Promise<void>
  /** Records a job that does the common part of several invalidations. `clock` is the clock value of the newest of them. */
  createSharedJob(clock: number, selection: JobSelection, checks: string[]): Promise<Job>
  /**
   * Expires the selected pages of the other builds in a cluster, as during a rolling deploy. A build that a machine is running gets the
   * whole `selection`. Any other build gets only `remainder`, which leaves out the tags and prefixes that this job has passed to shared
   * jobs. Those jobs expire their pages in that build later.
   */
  reachOtherBuilds?(job: Job, selection: JobSelection, remainder: JobSelection): Promise<void>
}
