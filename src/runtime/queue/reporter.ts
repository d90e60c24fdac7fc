import { LRUCache } from 'lru-cache'
import { type Reason, writeOf } from '../model/reasons'
import { pageOf } from '../model/variants'
import type { Events } from '../observe/events'
import { metrics } from '../observe/metrics'
import { explainConditions } from '../reads/explain'
import { quote } from '../utils/errors'
import type { Log } from '../utils/log'
import type { Outcome } from './queue'

/** Failures differ by URL, so in an outage each page would have a line. */
const FAILURE_PAUSE_MS = 10_000
const RATE_LIMIT_PAUSE_MS = 600_000

const byRoute = (): LRUCache<string, string> => new LRUCache({
  max: 1000,
  maxSize: 2 ** 20,
  sizeCalculation: (reason, route) => reason.length + route.length,
})

/** A write's URL may end in each page's own id, and the log should not have a line for each. */
function subjectOf(reason: Reason): string {
  const write = writeOf(reason)
  return write ? `${write.method} ${write.folder}` : reason.error
}

/** Says why pages are not stored, or not for everyone. The registry knows that only of pages that once were. */
export class Reporter {
  private readonly reasons = byRoute()
  private readonly lastExplanations = byRoute()

  constructor(private readonly log: Log, private readonly events: Events) {}

  /** A job's failures are logged with the job. */
  note(route: string, outcome: Outcome, isInJob: boolean): void {
    if (outcome.kind === 'stored') this.say(pageOf(route), explainConditions(outcome.conditions))
    if (outcome.kind === 'stored' && outcome.refreshedAfter && this.events.isNews('untagged', Infinity)) {
      this.log.info(`${quote(pageOf(route))} has no tags, so a visit refreshes it after ${outcome.refreshedAfter} s, as it does all such pages. For an edit to show at once, have your CMS send webhooks and name it in jitPrerender.webhooks, or call useCacheTags and invalidate those tags.`)
    }
    if (outcome.kind !== 'private' && outcome.kind !== 'failed') return void this.reasons.delete(route)
    this.reasons.set(route, outcome.error)
    if (isInJob) return
    const isNews = outcome.kind === 'private'
      ? this.events.isNews(subjectOf(outcome), Infinity)
      : this.events.isNews('a failure', FAILURE_PAUSE_MS)
    if (isNews) this.log.warn(`${quote(pageOf(route))} was not stored. ${outcome.error}`)
  }

  noteRateLimit(host: string): void {
    metrics.rateLimited++
    if (!this.events.isNews(`429 ${host}`, RATE_LIMIT_PAUSE_MS)) return
    this.log.warn(`${quote(host)} answered 429, so jobs slow down. To stay within its limit, set jitPrerender.maxRequestRate.`)
  }

  /** For what shows only with a visitor, and for pages that were stored before this process started. */
  explain(page: string, reasons: string[]): void {
    if (reasons.length) this.lastExplanations.set(page, reasons.join('\n'))
    this.say(page, reasons)
  }

  /** Most reads are those of every page, so each gets one line, with the first page that has it. */
  private say(page: string, reasons: string[]): void {
    for (const reason of reasons) {
      if (this.events.isNews(reason, Infinity)) this.log.info(`${quote(page)} depends on the visitor. ${reason}`)
    }
  }

  reasonFor(route: string): string | undefined {
    return this.reasons.get(route)
  }

  explanationsFor(page: string): string[] {
    return this.lastExplanations.get(page)?.split('\n') ?? []
  }
}
