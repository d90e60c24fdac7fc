import { inSteps } from '../utils/steps'
import type { Invalidation } from './registry/freshness'

/** Names what gets a mark (the current clock value): an invalidated tag, route or route prefix, or a deleted route. */
export type Mark = [kind: 'tag' | 'route' | 'prefix' | 'delete', name: string]

const MARKS_AT_ONCE = 2000

/**
 * Writes the marks of a large invalidation in batches through `put`, and returns the last batch unwritten. The caller writes that batch
 * atomically with the job. Each batch advances the clock, and the job gets the last clock value. So any render that is recent enough for
 * the job started after all of the marks were written.
 */
export async function writeMarksInBatches(invalidation: Invalidation, put: (marks: Mark[]) => unknown): Promise<Mark[]> {
  const { all, tags = [], routes = [], prefixes = [], add = [], checks = [] } = invalidation
  const as = (kind: Mark[0], ...lists: string[][]): Mark[] => lists.flat().map(name => [kind, name])
  const marks = [...as('route', routes, add), ...as('tag', tags, checks), ...as('prefix', all ? ['/'] : prefixes)]
  for await (const some of inSteps(marks.slice(0, -MARKS_AT_ONCE), MARKS_AT_ONCE)) await put(some)
  return marks.slice(-MARKS_AT_ONCE)
}
