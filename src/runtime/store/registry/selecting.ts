import type { Selection } from '../../model/page'
import type { Scan } from '../scan'
import type { JobSelection } from './freshness'
import type { Job } from './jobs'

export interface Outdating {
  expire?: boolean
  /** Which of the pages become items of the job. */
  items: 'all' | 'outdated' | 'none'
  /** A route that is unknown becomes a page. */
  creates?: boolean
}

/** How a job finds its pages. Each call is one short step, so a selection of any size holds nothing up. */
export interface Selecting {
  /** Until the job has finished. Nothing for one whose items were all recorded with it. */
  selectionOf(id: string): Promise<JobSelection | undefined>
  scan(selection: Selection): Scan
  /** Outdates those of the pages that were last rendered before the job. */
  outdate(job: Job, routes: string[], how: Outdating): Promise<void>
  /** Records a job that does a part of several invalidations, the last of which had that value of the counter. */
  createSharedJob(clock: number, selection: JobSelection, checks: string[]): Promise<Job>
  /**
   * Where other builds have pages of their own, expires those too. One that no machine runs gets only `unmet`,
   * since an earlier job has expired the rest.
   */
  reachOtherBuilds?(job: Job, selection: JobSelection, unmet: JobSelection): Promise<void>
}
