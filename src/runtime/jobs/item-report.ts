import type { RouteFailure, RouteResult } from '../model/answers'
import { sortTags } from '../model/recorded-tags'
import { payloadOf, type Site } from '../model/route'
import { nameCopy, pageOf } from '../model/variants'
import type { Outcome } from '../queue/queue'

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
