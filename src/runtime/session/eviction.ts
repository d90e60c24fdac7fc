import { setImmediate as nextTurn } from 'node:timers/promises'
import { metrics } from '../observe/metrics'
import type { Log } from '../utils/log'
import { bytesOf, type SessionDriver, type Standing, type StoredSession } from './drivers/driver'
import type { GuardedDriver } from './guarded-driver'

/** Sessions that have not come back keep this share of the limit, or in a full store none would last until it could. */
const SHARE_OF_NEW = 0.1
const STEP_RECORDS = 100
const STEP_BYTES = 2 * 2 ** 20

/** Answers with how the record should be stored, if it may not be evicted from the list that has it. */
type Refile = (key: string, text: string, listed: Standing) => StoredSession | undefined

/** Keeps the anonymous sessions within their limit, in short steps. */
export class SessionEviction {
  /** The writes that wait for the next round. */
  private waiting?: { bytes: number, round: Promise<void> }
  private lastRound = Promise.resolve()
  private hasWarned = false

  constructor(
    private readonly driver: GuardedDriver,
    private readonly limit: number,
    private readonly refile: Refile,
    private readonly log: Log,
  ) {}

  /**
   * A writer waits until as much is evicted as it wrote, so that a flood cannot outrun eviction. The write
   * stands whatever happens here, and leaves half of its time to the steps that may follow it.
   */
  async makeRoomFor(text: string, deadline: number): Promise<void> {
    if (this.limit === Infinity) return
    const waiting = this.waiting ??= { bytes: 0, round: this.lastRound = this.lastRound.then(() => this.runRound()) }
    waiting.bytes += bytesOf(text)
    let timer: NodeJS.Timeout | undefined
    await Promise.race([waiting.round, new Promise(resolve => timer = setTimeout(resolve, (deadline - Date.now()) / 2))])
    clearTimeout(timer)
  }

  private async runRound(): Promise<void> {
    const { bytes } = this.waiting!
    this.waiting = undefined
    // Twice as much, to work off any excess. The guard has logged a failure.
    await this.free(bytes * 2).catch(() => {})
  }

  /** Evicts until the limit is kept, or `most` bytes are gone. */
  async free(most: number): Promise<void> {
    for (let left = most; left > 0; await nextTurn()) {
      const freed = await this.driver.call(this.driver.deadline(), driver => this.step(driver, left))
      if (freed === undefined) return
      left -= freed
    }
  }

  /** Answers with the bytes freed, or with nothing if none need be. */
  private async step(driver: SessionDriver, most: number): Promise<number | undefined> {
    const bytes = await driver.anonymousBytes()
    const excess = bytes.new + bytes.returned - this.limit
    if (excess <= 0) return
    const spareOfNew = bytes.new - this.limit * SHARE_OF_NEW
    const standing = spareOfNew > 0 ? 'new' : 'returned'
    let wanted = Math.min(most, excess, STEP_BYTES, standing === 'new' ? spareOfNew : Infinity)
    const oldest = await driver.oldestAnonymous(standing, Math.min(STEP_RECORDS, Math.ceil(wanted / bytesOf(''))))
    if (!oldest.length) return
    const chosen = oldest.filter(line => (wanted -= line.bytes) + line.bytes > 0)
    const freed = await Promise.all(chosen.map(async line => await this.evict(driver, line.key, standing) ? line.bytes : 0))
    return freed.reduce((sum, part) => sum + part)
  }

  /** The record has the last word, not the list: another build, or one with other options, may have written it since. */
  private async evict(driver: SessionDriver, key: string, listed: Standing): Promise<boolean> {
    const text = await driver.read(key)
    const refiled = text === undefined ? undefined : this.refile(key, text, listed)
    if (refiled) await driver.swap(key, text, refiled)
    if (refiled || !await driver.evict(key, text)) return false
    if (text !== undefined) this.noteEviction()
    return true
  }

  private noteEviction(): void {
    metrics.sessions.evicted++
    if (this.hasWarned) return
    this.hasWarned = true
    this.log.warn(`Anonymous sessions have reached jitPrerender.session.maxAnonymousBytes (${this.limit}), so the oldest are evicted.`)
  }
}
