import type { RouteFailure, RouteResult } from '../core/answers'
import { sortTags } from '../core/recorded-tags'
import { payloadOf, type Site } from '../core/route'
import { nameCopy, pageOf } from '../core/variants'
import type { Outcome } from './queue'

/** What became of one route of a job, as its caller is told. */
export interface ItemReport {
  result: RouteResult
  kind: Outcome['kind']
  hasPayload?: boolean
  /** A stored copy was taken away. */
  removed?: boolean
}

export function toReport(route: string, outcome: Outcome, found: string[], site: Site): ItemReport {
  const { declared, learned } = sortTags(outcome.tags)
  const result = { ...nameCopy(route, site), cacheTags: declared, learnedTags: learned }
  if (outcome.kind !== 'stored') {
    const { kind, removed, error } = outcome
    return { kind, removed, result: { ...result, success: false, discoveredRoutes: [], error } }
  }
  const { kind, hasPayload } = outcome
  const discoveredRoutes = hasPayload ? [payloadOf(pageOf(route)), ...found] : found
  return { kind, hasPayload, result: { ...result, success: true, discoveredRoutes } }
}

export function failureOf({ result: { route, variant, success, error } }: ItemReport): RouteFailure | undefined {
  return success ? undefined : { route, ...variant && { variant }, error: error! }
}
