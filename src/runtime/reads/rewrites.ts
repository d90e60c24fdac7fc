import { EVERY_HEADER } from '../model/conditions'
import { type Reads, SENT_AWAY } from './reads'

/** Stands for the URL in a snapshot. */
export const REQUEST_URL = ':url'

/** A request's headers and URL at one moment. */
export type Snapshot = Record<string, unknown>

/** What one middleware changed of a request, and what it had read. */
export interface Rewrite {
  changed: string[]
  read: Set<string>
}

export const changesBetween = (before: Snapshot, after: Snapshot): string[] =>
  Object.keys({ ...before, ...after }).filter(name => before[name] !== after[name])

export function reachesPage({ changed }: Rewrite, { page, cookies }: Reads): boolean {
  if (page.has(EVERY_HEADER) || page.has(SENT_AWAY)) return true
  return changed.some(name => name === REQUEST_URL || page.has(name) || (name === 'cookie' && cookies.size > 0))
}
