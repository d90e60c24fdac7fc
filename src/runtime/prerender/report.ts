import { LRUCache } from 'lru-cache'
import { quote } from '../errors'
import type { Log } from '../log'
import type { Events } from '../observe/events'
import type { Outcome } from './scheduler'

/** Failures differ by URL, so in an outage each page would have a line. */
const FAILURE_PAUSE_MS = 10_000

/** Says why pages are not stored. The registry knows that only of pages that once were. */
export class Reporter {
  private readonly reasons = new LRUCache<string, string>({ max: 1000, maxSize: 2 ** 20, sizeCalculation: (reason, route) => reason.length + route.length })

  constructor(private readonly log: Log, private readonly events: Events) {}

  /** A job's failures are logged with the job. */
  note(route: string, outcome: Outcome, isInJob: boolean): void {
    if (outcome.kind !== 'private' && outcome.kind !== 'failed') return void this.reasons.delete(route)
    this.reasons.set(route, outcome.error)
    const isNews = !isInJob && (outcome.kind === 'private' ? this.events.isNews(outcome.error, Infinity) : this.events.isNews('a failure', FAILURE_PAUSE_MS))
    if (isNews) this.log.warn(`${quote(route)} was not stored. ${outcome.error}`)
  }

  reasonFor(route: string): string | undefined {
    return this.reasons.get(route)
  }
}
