import type { Selection } from '../../model/page'
import type { Job } from './jobs'
import type { OutboxItem } from './outbox'

/** The pages that a job is to render again. It is kept with the job. */
export interface JobSelection extends Selection {
  expire?: boolean
  /** Routes of the selection to leave as they are. */
  skip?: string[]
  /** Routes to render too, known or not. */
  add?: string[]
}

export interface Invalidation extends JobSelection {
  /** As in `Job`. They are marked like tags. */
  checks?: string[]
  /** An outbox item that repeats it, recorded in the same step. */
  secondPass?: OutboxItem
}

/** The freshness counter. docs/architecture.md explains it. */
export interface Freshness {
  clock(): Promise<number>
  /** Whether nothing with these tags was invalidated since the counter had that value. */
  isCurrent(tags: string[], since: number): Promise<boolean>
}

/** The changes that move the counter. */
export interface Invalidations {
  /** Marks the selection's names, and durably records the job that will outdate its pages and render them again. */
  invalidate(invalidation: Invalidation): Promise<Job>
  /** Forgets the routes, but for `skip`, and cancels renders asked for until now. Answers with those that were known. */
  remove(routes: string[], skip?: string[]): Promise<string[]>
  /** The time of the last invalidation, else 0. */
  lastInvalidation(): Promise<number>
}
