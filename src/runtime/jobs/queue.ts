import type { Conditions } from '../core/conditions'
import type { Rendered } from '../render/rendered'
import type { Attempt } from '../store/registry/pages'

/** What became of a render in the store. */
export type Outcome = { tags: string[] } & (
  | { kind: 'stored', hasPayload: boolean, discovered: string[], conditions?: Conditions, refreshedAfter?: number }
  | { kind: 'gone' | 'private' | 'failed' | 'deleted', error: string, removed?: boolean, conditions?: Conditions, location?: string }
)

export interface Demand {
  /** Only a render that starts at this value of the counter, or later, will do. */
  since: number
  askedAt: number
  pinned?: boolean
  /** Part of a job, whose renders may share their requests. */
  inJob?: boolean
  /** The event that asks, for the page's record. */
  cause?: string
  /** A visitor is waiting. */
  urgent?: boolean
  /** For a visitor: when the copy that they found was rendered, or 0. Any other copy will do for them. */
  seenRenderAt?: number
}

/** A job says more than the visit that hurried it. */
export const causeOf = (demands: Demand[]): string | undefined => (demands.findLast(demand => demand.inJob) ?? demands[0])?.cause

export interface Completion {
  outcome: Outcome
  attempt: Attempt
  /** A copy that was there already stood in for the render. */
  wasSkipped?: boolean
}

export function isAnswered(demand: Demand, { outcome, attempt }: Completion): boolean {
  return outcome.kind === 'deleted' ? demand.askedAt <= attempt.askedAt : demand.since <= attempt.startedAt
}

/** Where renders are asked for: this process's pool, or the cluster's queue in front of every machine's. */
export interface RenderQueue {
  /** How many renders a job should keep asked for. */
  readonly width: number
  render(route: string, demand: Demand): Promise<Outcome>
  /** Whether this process is waiting for a render of the route. */
  has(route: string): boolean
  promote(route: string): void
  resume(): void
  /** Starts no more renders, and waits for those in flight. */
  drain(): Promise<void>
}

export function toStored({ tags, discovered, content }: Rendered & { kind: 'content' }): Outcome {
  return { kind: 'stored', tags, discovered, hasPayload: !!content.payload, conditions: content.conditions }
}
