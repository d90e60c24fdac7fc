import { LRUCache } from 'lru-cache'
import { quote } from '../errors'
import type { Log } from '../log'
import type { Outcome } from './scheduler'

/** Logs why pages are not stored, each reason once rather than for each page or visit. */
export function createReporter(log: Log): (route: string, outcome: Outcome) => void {
  const said = new LRUCache<string, true>({ max: 500 })
  return (route, outcome) => {
    if ((outcome.kind !== 'private' && outcome.kind !== 'failed') || said.has(outcome.error)) return
    // An outage is worth hearing of again; a page's nature is not.
    said.set(outcome.error, true, { ttl: outcome.kind === 'failed' ? 60_000 : 0 })
    log.warn(`${quote(route)} was not stored. ${outcome.error}`)
  }
}
