import { randomUUID } from 'node:crypto'
import { quote } from '../utils/errors'
import type { Hooks } from '../utils/hooks'
import type { Log } from '../utils/log'
import type { LogEvent, LogHooks, Trigger } from './types'

const LISTED = 20
const WEBHOOKS_KEPT = 20
const REFUSALS_KEPT = 5

export interface EventDeps {
  log: Log
  hooks: Hooks<LogHooks>
  /** The share of quick successes that is kept. */
  sample: number
  slowMs: number
}

export const newTrigger = (cause: string): Trigger => ({ cause, requestId: randomUUID() })

/** Gives each API call, webhook and job one entry in the log. */
export class Events {
  /** The newest first, sampled or not. */
  readonly webhooks: LogEvent[] = []
  private readonly said = new Map<string, number>()

  constructor(private readonly deps: EventDeps) {}

  /** `isRoutine` is for calls that are polled: their successes reach only the hook. */
  emit(fields: Omit<LogEvent, 'time'>, isRoutine = false): void {
    const { log, hooks, sample, slowMs } = this.deps
    const event: LogEvent = {
      ...fields,
      time: new Date().toISOString(),
      durationMs: Math.round(fields.durationMs),
      tags: fields.tags?.slice(0, LISTED),
      routes: fields.routes?.slice(0, LISTED),
      failures: fields.failures?.slice(0, LISTED),
    }
    if (event.type === 'webhook') this.remember(event)
    const isNotable = !event.success || event.durationMs >= slowMs
    if (!isNotable && Math.random() >= sample) return
    if (isNotable || !isRoutine) log.event(event.success ? 'info' : event.status! >= 500 ? 'error' : 'warn', this.describe(event), event)
    // A copy, after the response: a handler can neither delay nor change anything.
    if (hooks.has('jit-prerender:log')) setImmediate(() => hooks.call('jit-prerender:log', structuredClone(event)))
  }

  /** Anyone can cause a refusal, so those never push out a delivery. */
  private remember(event: LogEvent): void {
    this.webhooks.unshift(event)
    const surplus = this.webhooks.filter(other => other.success === event.success)[event.success ? WEBHOOKS_KEPT : REFUSALS_KEPT]
    if (surplus) this.webhooks.splice(this.webhooks.indexOf(surplus), 1)
  }

  private describe({
    type,
    cause,
    status,
    job,
    all,
    tags,
    routes,
    counts = {},
    failures = [],
    error,
    fix,
    durationMs,
    requestId,
  }: LogEvent): string[] {
    const facts = [
      ...all ? ['all pages'] : [],
      ...tags?.length ? [`tags ${quote(tags)}`] : [],
      ...routes?.length ? [`routes ${quote(routes)}`] : [],
      ...Object.entries(counts).filter(([name, count]) => count && name !== 'tags').map(([name, count]) => `${count} ${name}`),
      ...type !== 'job' && job ? [`job ${job}`] : [],
      ...type === 'webhook' && !job && !error ? ['it names no entry'] : [],
      `request ${requestId}`,
    ]
    return [
      `${type === 'job' ? `Job ${job} (${cause}) ended` : `${cause} answered ${status}`} in ${durationMs} ms: ${facts.join(', ')}`,
      ...error ? [[error, fix].filter(Boolean).join(' ')] : [],
      ...failures.filter(failure => this.isNews(failure.error)).slice(0, 5).map(failure => `${quote(failure.route)}: ${failure.error}`),
    ]
  }

  /** Whether the log has yet to give this reason. An outage is worth hearing of again; a page's nature is not. */
  isNews(reason: string, repeatAfterMs = 60_000): boolean {
    if ((this.said.get(reason) ?? 0) > Date.now()) return false
    if (this.said.size >= 500) this.said.delete(this.said.keys().next().value!)
    this.said.set(reason, Date.now() + repeatAfterMs)
    return true
  }
}
