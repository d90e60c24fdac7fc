import { metrics } from '../observe/metrics'
import { type Outbox, type OutboxItem, WHOLE_SITE } from '../store/registry/outbox'
import type { Peers } from '../store/registry/peers'
import { describeError, quote } from '../utils/errors'
import type { Log } from '../utils/log'
import { parseRetryAfter } from '../utils/retry-after'
import type { Cdn } from './cdn'
import { PartialPurge } from './partial-purge'

const CALL_TIMEOUT_MS = 10_000
const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 300_000
const LONGEST_RETRY_AFTER_MS = 3600_000

interface Failure {
  error: string
  count: number
  retryAt: number
  /** The purges that only some servers took. Until their retry is due, only others are sent. */
  partlySent: Set<string>
}

const idOf = ({ name, due }: OutboxItem): string => `${due} ${name}`

/** Sends the purges that the registry recorded with each change, and keeps them there until the CDN took them. */
export class Purger {
  private current: Promise<unknown> = Promise.resolve()
  private next?: Promise<string | undefined>
  private failure?: Failure
  lastRunAt = 0

  constructor(private readonly cdn: Cdn, private readonly registry: Outbox & Peers, private readonly log: Log) {}

  /** Sends all that is recorded by now. Answers with the reason if some has to wait for a retry. */
  flush(): Promise<string | undefined> {
    if (this.next) return this.next
    const run = this.next = this.current.then(() => {
      this.next = undefined
      return this.sendPending()
    })
    this.current = run.catch(() => {})
    return run
  }

  /** Sends the repeats that are due. Nobody waits for them, and they keep to the pause after a failure. */
  repeat(): Promise<void> {
    const run = this.current.then(() => this.sendRepeats())
    this.current = run.catch(() => {})
    return run
  }

  private async sendRepeats(): Promise<void> {
    const { registry, cdn: { provider, options } } = this
    while (options.repeatAfter && !this.isPausing) {
      const due = (await registry.outbox('repeat', provider.keysPerCall)).filter(item => item.due <= Date.now())
      if (!due.length || !await this.send(due)) return
      await registry.acknowledge('repeat', due)
    }
  }

  private get isPausing(): boolean {
    return !!this.failure && Date.now() < this.failure.retryAt
  }

  private async sendPending(): Promise<string | undefined> {
    const { registry, cdn: { provider, options: { purgeAllAbove } } } = this
    this.lastRunAt = Date.now()
    if (!this.isPausing) this.failure?.partlySent.clear()
    const partlySent = this.failure?.partlySent ?? new Set()
    const owed = await registry.outbox('purge', purgeAllAbove + 1 + partlySent.size)
    if (!owed.length) return
    let pending = owed.filter(item => !partlySent.has(idOf(item)))
    if (this.isPausing && !(partlySent.size && pending.length)) return this.failure!.error
    if (pending.length > purgeAllAbove || (pending.length > 1 && pending.some(({ name }) => name === WHOLE_SITE))) {
      await registry.purgeWholeSite()
      pending = await registry.outbox('purge', purgeAllAbove)
    }
    // Or the CDN could fill itself again from a process that still has the old page.
    await registry.awaitPeers()
    const batches: OutboxItem[][] = []
    while (pending.length) batches.push(pending.splice(0, provider.keysPerCall))
    let isSent = true
    while (isSent && batches.length) isSent = await this.deliver(batches.shift()!)
    // All at once, as each may wait for the server that is down.
    if (this.failure?.partlySent.size) await Promise.all(batches.map(batch => this.deliver(batch)))
    return this.failure?.error
  }

  private async deliver(batch: OutboxItem[]): Promise<boolean> {
    const isSent = await this.send(batch)
    const { repeatAfter } = this.cdn.options
    if (isSent) await this.registry.acknowledge('purge', batch, repeatAfter ? Date.now() + Math.ceil(repeatAfter * 1000) : undefined)
    return isSent
  }

  private async send(batch: OutboxItem[]): Promise<boolean> {
    let pause = 0
    try {
      const keys = [...new Set(batch.map(({ name }) => this.cdn.keyOf(name)))]
      const response = await this.cdn.provider.purge(keys, AbortSignal.timeout(CALL_TIMEOUT_MS))
      const body = await response?.text()
      if (response && !response.ok) {
        pause = Math.min(parseRetryAfter(response.headers.get('retry-after') ?? ''), LONGEST_RETRY_AFTER_MS)
        throw new Error(`it answered ${response.status}: ${quote(body)}`)
      }
      metrics.purges.sent++
      if (this.failure?.partlySent.size) this.failure.retryAt = 0
      else this.failure = undefined
      return true
    }
    catch (cause) {
      metrics.purges.failed++
      const isPartial = cause instanceof PartialPurge
      // The servers that were well must not inherit the pause that another has earned.
      if (!isPartial && this.failure?.partlySent.size) this.failure = undefined
      const partlySent = this.failure?.partlySent ?? new Set<string>()
      if (isPartial) batch.forEach(item => partlySent.add(idOf(item)))
      const { token } = this.cdn.options
      const reason = token ? describeError(cause).replaceAll(token, '<token>') : describeError(cause)
      const error = `The CDN was not purged: ${reason}. The purge is retried; check jitPrerender.cdn if this lasts.`
      const count = (this.failure?.count ?? 0) + 1
      const backOff = Math.min(FIRST_RETRY_MS * 2 ** (count - 1), LONGEST_RETRY_MS)
      if (!this.isPausing) this.failure = { error, count, partlySent, retryAt: Date.now() + Math.max(pause, backOff) }
      this.log.error(error)
      return false
    }
  }
}
