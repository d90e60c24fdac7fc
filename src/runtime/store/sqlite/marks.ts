import { withCheckGroups } from '../../model/recorded-tags'
import { ancestorsOf } from '../../model/route'
import { spellingsOf } from '../../model/variants'
import type { Mark } from '../marking'
import type { Attempt } from '../registry/pages'
import type { Database } from './database'

/** The freshness counter, and the value it had when each tag or route was last invalidated. */
export class Marks {
  constructor(private readonly db: Database) {}

  now(): number {
    return this.db.get<{ clock: number }>('SELECT clock FROM state')!.clock
  }

  tick(): number {
    this.db.run('UPDATE state SET clock = clock + 1')
    return this.now()
  }

  /** Moves the counter, and answers with its new value. */
  put(marks: Mark[]): number {
    const [clock, now] = [this.tick(), Date.now()]
    for (const [kind, name] of marks) this.db.run('INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?)', kind, name, clock, now)
    return clock
  }

  private hasSince(clock: number, kind: Mark[0], names: string[]): boolean {
    return names.some(name => this.db.get('SELECT 1 FROM marks WHERE kind = ? AND name = ? AND clock > ?', kind, name, clock))
  }

  isCurrent(tags: string[], since: number): boolean {
    const { clock, pruned_clock } = this.db.get<{ clock: number, pruned_clock: number }>('SELECT clock, pruned_clock FROM state')!
    return (
      since === clock
      || (since < clock && since >= pruned_clock && !this.hasSince(since, 'prefix', ['/']) && !this.hasSince(since, 'tag', tags))
    )
  }

  /** For a new registry: starts past any value that a lost one may have stamped on cached data. */
  startAfresh(): void {
    this.db.run('UPDATE state SET clock = max(clock + 1, ?)', Date.now())
    this.db.run('UPDATE state SET pruned_clock = clock')
  }

  isDeleted({ route, askedAt }: Attempt): boolean {
    return askedAt < this.now() && this.hasSince(askedAt, 'delete', spellingsOf(route))
  }

  /**
   * Whether an invalidation since the render's start concerns the page but cannot have found it.
   * One that found it is still waiting for a later render, so this one may be stored meanwhile,
   * which is what keeps a storm of invalidations from starving a page.
   */
  wasMissed({ route, startedAt }: Attempt, unregisteredTags: string[], isRegistered: boolean): boolean {
    if (startedAt === this.now()) return false
    if (this.db.get('SELECT 1 FROM state WHERE pruned_clock > ?', startedAt)) return true
    if (this.hasSince(startedAt, 'tag', withCheckGroups(unregisteredTags))) return true
    return (
      !isRegistered
      && (this.hasSince(startedAt, 'route', spellingsOf(route)) || this.hasSince(startedAt, 'prefix', ancestorsOf(route)))
    )
  }

  /** An unfinished job may still need to learn of a delete, so its marks stay. */
  prune(before: number): void {
    const { clock } = this.db.get<{ clock: number | null }>(`
      SELECT max(clock) AS clock FROM marks
      WHERE made_at < ? AND clock <= coalesce((SELECT min(clock) FROM jobs WHERE finished_at IS NULL), clock)`, before)!
    if (clock === null) return
    this.db.run('DELETE FROM marks WHERE clock <= ?', clock)
    this.db.run('UPDATE state SET pruned_clock = ?', clock)
  }
}
