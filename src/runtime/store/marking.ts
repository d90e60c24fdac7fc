import { inSteps } from '../utils/steps'
import type { Invalidation } from './registry/freshness'

export type Mark = [kind: 'tag' | 'route' | 'prefix' | 'delete', name: string]

const MARKS_AT_ONCE = 2000

/**
 * Has all but the last of an invalidation's marks put ahead, in steps, and answers with the rest. Each step moves the counter,
 * so a render that counts for the job starts after every mark.
 */
export async function markAhead(invalidation: Invalidation, put: (marks: Mark[]) => unknown): Promise<Mark[]> {
  const { all, tags = [], routes = [], prefixes = [], add = [], checks = [] } = invalidation
  const as = (kind: Mark[0], ...lists: string[][]): Mark[] => lists.flat().map(name => [kind, name])
  const marks = [...as('route', routes, add), ...as('tag', tags, checks), ...as('prefix', all ? ['/'] : prefixes)]
  for await (const some of inSteps(marks.slice(0, -MARKS_AT_ONCE), MARKS_AT_ONCE)) await put(some)
  return marks.slice(-MARKS_AT_ONCE)
}
