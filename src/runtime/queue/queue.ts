import type { Conditions } from '../model/conditions'
import type { Refused, Rendered } from '../render/rendered'
import type { Traffic } from '../sources/traffic'
import type { Attempt } from '../store/registry/pages'

/** What became of a render in the store. */
export type Outcome = { tags: string[], traffic?: Traffic } & (
  | { kind: 'stored', hasPayload: boolean, discovered: string[], conditions?: Conditions, refreshedAfter?: number }
  | { kind: 'gone' | 'private' | 'failed' | 'deleted', removed?: boolean } & Refused
)

export interface RenderRequest {
  /** Only a render that starts at this value of the counter, or later, will do. */
  since: number
  askedAt: number
  pinned?: boolean
  /** `generate` was given this very route, so its render may write. */
  sendsWrites?: boolean
  /** Part of a job, whose renders may share their requests. */
  inJob?: boolean
  /** The event that asks, for the page's record. */
  cause?: string
  /** It is for a visit, and takes from the visits' share of the renders. */
  urgent?: boolean
  /** The caller asks again if a source answers 429, so that is no failure yet. */
  isRepeatable?: boolean
  /** For a visitor: when the copy that they found was rendered, or 0. Any other copy will do for them. */
  seenRenderAt?: number
}

/** A job says more than the visit that hurried it. */
export const causeOf = (demands: RenderRequest[]): string | undefined => (demands.findLast(demand => demand.inJob) ?? demands[0])?.cause

export interface Completion {
  outcome: Outcome
  attempt: Attempt
  /** A copy that was there already stood in for the render. */
  wasSkipped?: boolean
}

export function isAnswered(demand: RenderRequest, { outcome, attempt }: Completion): boolean {
  return outcome.kind === 'deleted' ? demand.askedAt <= attempt.askedAt : demand.since <= attempt.startedAt
}

/** An answer that is not stored has passed no freshness check, so it is only for those who asked before its render began. */
export function outcomeFor(demand: RenderRequest, { outcome, attempt }: Completion): Outcome {
  return outcome.kind === 'stored' || (demand.urgent && demand.askedAt <= attempt.startedAt) ? outcome : { ...outcome, answer: undefined }
}

export const isRateLimited = ({ kind, traffic }: Outcome): boolean => kind === 'failed' && !!traffic?.limits

/** What background work needs of a queue. */
export interface JobQueue {
  /** How many renders a job should keep asked for. */
  readonly width: number
  render(route: string, demand: RenderRequest): Promise<Outcome>
  /** Whether this process is waiting for a render of the route. */
  has(route: string): boolean
}

/** Where renders are asked for: this process's pool, or the cluster's queue in front of every machine's. */
export interface RenderQueue extends JobQueue {
  /** As `render`. If the signal comes before the render has begun, the demand is dropped and the answer is nothing. */
  renderUnless(signal: AbortSignal, route: string, demand: RenderRequest): Promise<Outcome | undefined>
  /** Lets a route that waits take from the visits' share too. */
  promote(route: string): void
  resume(): void
  /** Starts no more renders, and waits for those in flight. */
  drain(): Promise<void>
}

export function toStored({ tags, traffic, discovered, content }: Rendered & { kind: 'content' }): Outcome {
  return { kind: 'stored', tags, traffic, discovered, hasPayload: !!content.payload, conditions: content.conditions }
}
