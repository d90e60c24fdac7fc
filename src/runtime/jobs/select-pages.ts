import type { JobSelection } from '../store/registry/freshness'
import type { Job } from '../store/registry/jobs'
import type { Outdating, Selecting } from '../store/registry/selecting'
import { rank, type Ranking, routesIn } from '../store/scan'
import { inSteps } from '../utils/steps'

export interface SelectDeps {
  registry: Selecting
  /** Visits that the registry has not been told of yet. */
  recentHits?: (route: string) => number
}

export function rankPages(selection: JobSelection, { registry, recentHits }: SelectDeps): Promise<Ranking> {
  return rank(registry.scan(selection), undefined, recentHits)
}

/** Outdates a selection's pages in steps, those of the `ranking` first. Answers with whether there were any. */
export async function selectPages(
  job: Job,
  selection: JobSelection,
  items: Outdating['items'],
  registry: Selecting,
  ranking?: Ranking,
): Promise<boolean> {
  const { expire, skip, add = [] } = selection
  const skipped = new Set(skip)
  let hasPages = add.length > 0
  async function outdate(found: string[]): Promise<void> {
    const routes = found.filter(route => !skipped.has(route))
    hasPages ||= routes.length > 0
    if (routes.length) await registry.outdate(job, routes, { expire, items })
  }

  for await (const some of inSteps(ranking?.routes ?? [])) await outdate(some)
  for await (const some of inSteps(add)) await registry.outdate(job, some, { expire, items, creates: true })
  if (ranking?.isWhole) return hasPages
  for await (const groups of registry.scan(selection)) await outdate(routesIn(groups))
  return hasPages
}
