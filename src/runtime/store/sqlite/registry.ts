import { setImmediate as nextTurn } from 'node:timers/promises'
import type { RouteFailure } from '../../model/answers'
import type { Copy, Page, Selection } from '../../model/page'
import type { Reason } from '../../model/reasons'
import { isCheckTag } from '../../model/recorded-tags'
import type { Census } from '../../observe/types'
import { inSteps, STEP } from '../../utils/steps'
import type { Registry } from '../backend'
import { type Bundle, type Disk, fingerprintOf } from '../bundle'
import { markAhead } from '../marking'
import type { Invalidation, JobSelection } from '../registry/freshness'
import type { Job, JobItem, JobTotals } from '../registry/jobs'
import type { OutboxItem, OutboxKind } from '../registry/outbox'
import {
  type Attempt,
  FIRST_RETRY_MS,
  LONGEST_RETRY_MS,
  type PageQuery,
  type PageUse,
  REMOVED_AT_ONCE,
  type CommitResult,
} from '../registry/pages'
import type { Outdating } from '../registry/selecting'
import type { Note, SurveyedPage } from '../registry/survey'
import { rank, type Scan, scan } from '../scan'
import type { Database } from './database'
import { JobRows } from './jobs'
import { Marks } from './marks'
import { Membership } from './membership'
import { OutboxRows } from './outbox'
import { columnsOf, copyOf, isIdleVariant, type PageRow, PageRows, toPage } from './pages'
import type { SqlitePeers } from './peers'
import { SurveyRows } from './survey'

interface RegistryDeps {
  disk: Disk
  build: string
  /** Whether a change to a page's bytes or headers owes the CDN a purge. */
  hasCdn?: boolean
}

export class SqliteRegistry implements Registry {
  private readonly marks: Marks
  private readonly pages: PageRows
  private readonly jobs: JobRows
  private readonly owed: OutboxRows
  private readonly surveyed: SurveyRows
  private readonly disk: Disk
  private readonly peers: SqlitePeers
  private listener: (route?: string) => void = () => {}
  /** Jobs whose routes are still being written. */
  private readonly beingRecorded = new Set<string>()
  readonly membership: Membership
  readonly placesBundles = true

  constructor(private readonly db: Database, private readonly deps: RegistryDeps) {
    this.disk = deps.disk
    this.membership = new Membership(db, {
      build: deps.build,
      forget: route => this.listener(route),
      dropOtherBuild: () => this.dropOtherBuild(),
    })
    this.peers = this.membership.peers
    this.owed = new OutboxRows(db)
    this.surveyed = new SurveyRows(db, deps.build)
    this.marks = new Marks(db)
    this.pages = new PageRows(db)
    this.jobs = new JobRows(db, this.peers.id)
  }

  get trouble(): string | undefined {
    return this.membership.trouble
  }

  get isLeader(): boolean {
    return this.membership.isLeader
  }

  /** Drops every copy, and records a job that renders them again. */
  private dropOtherBuild(): void {
    if (this.deps.hasCdn) this.owed.purgeWholeSite()
    const clock = this.marks.tick()
    const routes: string[] = []
    for (const route of this.pages.routes()) {
      const row = this.pages.get(route)!
      this.disk.discard(route, copyOf(row))
      if (isIdleVariant(route, row)) this.db.run('DELETE FROM pages WHERE id = ?', row.id)
      else routes.push(route)
    }
    this.db.run(
      `UPDATE pages SET copy = NULL, error = NULL, error_code = NULL, error_subject = NULL, failures = 0, failing_since = NULL,
        retry_at = NULL, dirty_clock = ?`,
      clock,
    )
    if (routes.length) this.jobs.create('rebuild', clock, routes)
  }

  syncIfLate(): void {
    this.membership.syncIfLate()
  }

  async clock(): Promise<number> {
    return this.marks.now()
  }

  async isCurrent(tags: string[], since: number): Promise<boolean> {
    return this.marks.isCurrent(tags, since)
  }

  async page(route: string): Promise<Page | undefined> {
    const row = this.pages.get(route)
    return row && toPage(row)
  }

  localPage(route: string): Page | undefined {
    const row = this.membership.isRetired ? undefined : this.pages.get(route)
    return row && toPage(row)
  }

  watch(listener: (route?: string) => void): void {
    this.listener = listener
  }

  async tagsOf(route: string): Promise<string[]> {
    const row = this.pages.get(route)
    return row ? this.pages.tags(row.id) : []
  }

  async list(query: PageQuery): Promise<Page[]> {
    return this.pages.list(query).map(toPage)
  }

  async listChecks(guard: string, after: string, limit: number): Promise<string[]> {
    return this.pages.listChecks(guard, after, limit)
  }

  async isPinned(route: string): Promise<boolean> {
    return !!this.pages.get(route)?.pinned
  }

  async select(selection: Selection): Promise<string[]> {
    return (await rank(this.scan(selection), Infinity)).routes
  }

  scan(selection: Selection): Scan {
    return scan(selection, async (...query) => this.pages.readRanges(...query))
  }

  async census(): Promise<Census> {
    return { ...this.db.get<Census>(`
      SELECT (SELECT count(*) FROM pages) AS pages, count(*) AS jobs, coalesce(sum(total - done), 0) AS queued, (SELECT count(*) FROM chores WHERE kind = 'purge') AS purges
      FROM jobs WHERE finished_at IS NULL`)! }
  }

  /*
   * Two steps, so that a crash among the renames leaves a page that is due for a retry, and never
   * a file that the registry does not know. The first also registers a superseded render's tags,
   * which lets later invalidations find the page.
   */
  async commit(attempt: Attempt, tags: string[], bundle: Bundle): Promise<CommitResult> {
    const [verdict, admittedAt] = await this.db.groupedTransaction(() => [this.admit(attempt, tags), this.marks.now()] as const)
    return verdict === 'stored' ? this.db.groupedTransaction(() => this.publish(attempt, tags, bundle, admittedAt)) : verdict
  }

  private admit(attempt: Attempt, tags: string[]): CommitResult {
    this.membership.requireCurrentBuild()
    if (this.marks.isDeleted(attempt)) return 'deleted'
    const known = this.pages.get(attempt.route)
    if (known && known.rendered_clock > attempt.startedAt) return 'superseded'
    const knownTags = new Set(known && this.pages.tags(known.id))
    const newTags = tags.filter(tag => !knownTags.has(tag))
    const { id } = this.pages.ensure(attempt.route, attempt.pinned)
    this.pages.addTags(id, newTags)
    this.db.run('UPDATE pages SET retry_at = ? WHERE id = ?', Date.now() + FIRST_RETRY_MS, id)
    return this.marks.wasMissed(attempt, newTags, !!known) ? 'superseded' : 'stored'
  }

  private publish(attempt: Attempt, tags: string[], bundle: Bundle, admittedAt: number): CommitResult {
    this.membership.requireCurrentBuild()
    const row = this.pages.get(attempt.route)
    if (this.marks.isDeleted(attempt)) return 'deleted'
    if (!row || row.rendered_clock > attempt.startedAt) return 'superseded'
    const registered = new Set(this.pages.tags(row.id))
    // An invalidation between the steps finds the page, unless another process has changed its tags meanwhile.
    const dropped = tags.filter(tag => !registered.has(tag))
    if (dropped.length && this.marks.wasMissed({ ...attempt, startedAt: admittedAt }, dropped, true)) return 'superseded'
    this.record(row, attempt, this.disk.place(row.route, bundle, copyOf(row), this.pages.siblingsOf(row.route)))
    if (dropped.length || registered.size !== new Set(tags).size) this.pages.replaceTags(row.id, tags)
    return 'stored'
  }

  async withdraw(attempt: Attempt, tags: string[], reason: Reason): Promise<boolean> {
    if (!this.pages.get(attempt.route)) return false
    return this.db.transaction(() => {
      this.membership.requireCurrentBuild()
      const row = this.pages.get(attempt.route)
      if (!row || row.rendered_clock > attempt.startedAt) return false
      const known = new Set(this.pages.tags(row.id))
      const newTags = tags.filter(tag => !known.has(tag))
      this.disk.remove(row.route, copyOf(row))
      this.record(row, attempt, undefined, reason)
      this.pages.replaceTags(row.id, [...[...known].filter(tag => !isCheckTag(tag)), ...tags])
      if (this.marks.wasMissed(attempt, newTags, true)) this.db.run('UPDATE pages SET retry_at = ? WHERE id = ?', Date.now(), row.id)
      return !!row.copy
    })
  }

  /** An invalidation that came during the render stays unanswered. A copy that expires is due for a render then. */
  private record(row: PageRow, { startedAt }: Attempt, copy: Copy | undefined, reason?: Reason): void {
    this.peers.announce(row.route)
    this.owePurge(row, copy)
    const isOutdated = row.dirty_clock > startedAt
    this.db.run(
      `UPDATE pages SET copy = ?, error = ?, error_code = ?, error_subject = ?, rendered_clock = ?, dirty_clock = ?, expired = ?,
        retry_at = ?, failures = 0, failing_since = NULL WHERE id = ?`,
      copy ? JSON.stringify(copy) : null, ...columnsOf(reason), startedAt,
      isOutdated ? row.dirty_clock : 0, isOutdated ? row.expired : 0, copy?.expiresAt ?? null, row.id,
    )
  }

  private owePurge(row: PageRow, next?: Copy): void {
    const previous = this.deps.hasCdn && copyOf(row)
    if (previous && fingerprintOf(previous) !== (next && fingerprintOf(next))) this.owed.add('purge', row.route)
  }

  async fail({ route }: Pick<Attempt, 'route'>, reason: Reason): Promise<void> {
    this.db.transaction(() => {
      // What a retired process could not store is left to the current build.
      if (!this.membership.isCurrentBuild()) return this.db.run('UPDATE pages SET retry_at = ? WHERE route = ? AND dirty_clock', Date.now(), route)
      const isKnown = this.db.run(
        `UPDATE pages SET error = ?, error_code = ?, error_subject = ?, retry_at = ? + min(? << min(failures, 20), ?),
          failures = failures + 1, failing_since = coalesce(failing_since, ?) WHERE route = ?`,
        ...columnsOf(reason), Date.now(), FIRST_RETRY_MS, LONGEST_RETRY_MS, Date.now(), route,
      )
      if (isKnown) this.peers.announce(route)
    })
  }

  async dueForRetry(limit: number): Promise<string[]> {
    return this.db
      .all<PageRow>('SELECT route FROM pages WHERE retry_at <= ? ORDER BY retry_at LIMIT ?', Date.now(), limit)
      .map(row => row.route)
  }

  async dropFailingCopies(maxStaleMs: number): Promise<string[]> {
    const sql = 'SELECT * FROM pages WHERE failing_since <= ? AND copy IS NOT NULL LIMIT ?'
    const findDue = (): PageRow[] => this.db.all(sql, Date.now() - maxStaleMs, REMOVED_AT_ONCE)
    // Nearly every call finds nothing, and then needs no write lock.
    if (!findDue().length) return []
    return this.db.transaction(() => findDue().map((row) => {
      this.peers.announce(row.route)
      this.disk.discard(row.route, copyOf(row))
      this.owePurge(row)
      this.db.run('UPDATE pages SET copy = NULL WHERE id = ?', row.id)
      return row.route
    }))
  }

  async invalidate(invalidation: Invalidation): Promise<Job> {
    const { checks, secondPass, ...selection } = invalidation
    const marks = await markAhead(invalidation, some => this.db.transaction(() => this.marks.put(some)))
    return this.db.durableTransaction(() => {
      if (secondPass) this.owed.add('pass', secondPass.name, secondPass.due)
      this.db.run('UPDATE state SET invalidated_at = ?', Date.now())
      return this.jobs.create('invalidate', this.marks.put(marks), [], { checks, selection })
    })
  }

  async createSharedJob(clock: number, selection: JobSelection, checks: string[]): Promise<Job> {
    return this.db.transaction(() => this.jobs.create('invalidate', clock, [], { checks, selection }))
  }

  async selectionOf(id: string): Promise<JobSelection | undefined> {
    return this.jobs.selectionOf(id)
  }

  async outdate({ id, clock }: Job, routes: string[], { expire = false, items, creates }: Outdating): Promise<void> {
    this.db.transaction(() => {
      const added: string[] = []
      for (const route of routes) {
        const row = this.pages.clocksOf(route) ?? (creates ? this.pages.ensure(route, true) : undefined)
        const isOutdated = !!row && row.rendered_clock < clock
        if (isOutdated && isIdleVariant(route, row)) {
          // A folder that cannot be written must not stop the invalidation.
          this.forget(this.pages.get(route)!, 'discard')
          continue
        }
        if (row && (items === 'all' || (items === 'outdated' && isOutdated))) added.push(route)
        if (!isOutdated) continue
        this.pages.outdate(row.id, clock, expire)
        if (!row.dirty_clock || (expire && !row.expired)) this.peers.announce(route)
      }
      this.jobs.add(id, added)
    })
  }

  async remove(routes: string[], skip: string[] = []): Promise<string[]> {
    const skipped = new Set(skip)
    const removed: string[] = []
    for await (const some of inSteps(routes)) {
      this.db.durableTransaction(() => {
        this.marks.put(some.map(route => ['delete', route]))
        for (const route of new Set(some.flatMap(route => this.pages.routesOf(route)))) {
          if (!skipped.has(route)) removed.push(this.forget(this.pages.get(route)!))
        }
      })
    }
    return removed
  }

  private forget(row: PageRow, removal: 'remove' | 'discard' = 'remove'): string {
    this.peers.announce(row.route)
    this.disk[removal](row.route, copyOf(row))
    this.owePurge(row)
    this.db.run('DELETE FROM pages WHERE id = ?', row.id)
    return row.route
  }

  async recordUse(hits: Map<string, number>): Promise<void> {
    this.db.transaction(() => {
      for (const [route, count] of hits) {
        this.db.run('UPDATE pages SET hits = hits + ?, used_at = ? WHERE route = ?', count, Date.now(), route)
      }
    })
  }

  async listUses(prefix: string, limit: number): Promise<PageUse[]> {
    return this.pages.listUses(prefix, limit)
  }

  async countEvictable(): Promise<number> {
    return this.db.get<{ evictable: number }>('SELECT evictable FROM state')!.evictable
  }

  async evict(max: number): Promise<void> {
    const excess = Math.min(await this.countEvictable() - max, REMOVED_AT_ONCE)
    if (excess <= 0) return
    this.db.transaction(() => this.db
      .all<PageRow>('SELECT * FROM pages WHERE pinned = 0 ORDER BY used_at LIMIT ?', excess)
      .forEach(row => this.forget(row)))
  }

  async importOnce(source: string, pages: Iterable<[string, string[]]>): Promise<boolean> {
    return this.db.durableTransaction(() => {
      if (!this.db.run('INSERT OR IGNORE INTO imports VALUES (?)', source)) return false
      const routes = Array.from(pages, ([route, tags]) => {
        this.pages.addTags(this.pages.ensure(route, true).id, tags)
        return route
      })
      // Before the switch to this build, they are left to its job, which takes every route.
      if (routes.length && this.membership.isCurrentBuild()) this.jobs.create('rebuild', this.marks.now(), routes)
      return true
    })
  }

  async hasImported(source: string): Promise<boolean> {
    return !!this.db.get('SELECT 1 FROM imports WHERE source = ?', source)
  }

  async lastInvalidation(): Promise<number> {
    return this.db.get<{ invalidated_at: number }>('SELECT invalidated_at FROM state')!.invalidated_at
  }

  async createJob(routes: string[], crawl: boolean, followsRedirects?: boolean): Promise<Job> {
    const { id } = this.db.transaction(() => this.jobs.create('generate', this.marks.tick(), [], { crawl, followsRedirects }))
    const add = (some: string[]): Job => {
      for (const route of some) this.db.run('UPDATE pages SET pinned = 1 WHERE route = ? AND NOT pinned', route)
      this.jobs.add(id, some)
      return this.jobs.get(id)!
    }
    this.beingRecorded.add(id)
    try {
      for await (const some of inSteps(routes.slice(0, -STEP))) this.db.transaction(() => add(some))
      return this.db.durableTransaction(() => add(routes.slice(-STEP)))
    }
    finally {
      this.beingRecorded.delete(id)
    }
  }

  async job(id: string): Promise<Job | undefined> {
    return this.jobs.get(id)
  }

  async recentJobs(limit: number): Promise<Job[]> {
    return this.jobs.recent(limit)
  }

  async claimJobs(): Promise<Job[]> {
    return this.membership.isRetired ? [] : this.jobs.claim().filter(job => !this.beingRecorded.has(job.id))
  }

  async pendingItems(id: string, after: number, limit: number): Promise<JobItem[]> {
    return this.jobs.pending(id, after, limit)
  }

  async finishItem(id: string, position: number, failure: RouteFailure | undefined, found: string[]): Promise<void> {
    return this.db.groupedTransaction(() => this.jobs.finishItem(id, position, failure, found))
  }

  async extendJob(id: string, routes: string[]): Promise<void> {
    for await (const some of inSteps(routes)) this.db.transaction(() => this.jobs.add(id, some))
  }

  async finishJob(id: string, purgeError?: string, shared?: JobTotals): Promise<void> {
    const dropSome = (): boolean => this.jobs.dropItems(id, STEP)
    let hasMore = this.db.transaction(() => {
      this.jobs.finish(id, purgeError, shared)
      return dropSome()
    })
    while (hasMore) {
      await nextTurn()
      hasMore = this.db.transaction(dropSome)
    }
  }

  async prune(before: number): Promise<void> {
    this.db.transaction(() => {
      this.jobs.prune(before)
      this.marks.prune(before)
    })
  }

  async outbox(kind: OutboxKind, limit: number): Promise<OutboxItem[]> {
    return this.owed.list(kind, limit)
  }

  async acknowledge(kind: OutboxKind, items: OutboxItem[], repeatAt?: number): Promise<void> {
    this.db.transaction(() => this.owed.finish(kind, items, repeatAt))
  }

  async purgeWholeSite(): Promise<void> {
    this.db.transaction(() => this.owed.purgeWholeSite())
  }

  async survey(after: string, limit: number): Promise<SurveyedPage[]> {
    return this.surveyed.pages(after, limit)
  }

  async hasAnyTag(tags: string[]): Promise<boolean> {
    return tags.some(tag => this.surveyed.hasTag(tag))
  }

  async addNotes(notes: Note[]): Promise<void> {
    this.db.transaction(() => this.surveyed.addNotes(notes))
  }

  async notes(kind: string): Promise<Note[]> {
    return this.surveyed.notes(kind)
  }

  catchUp(): Promise<boolean> {
    return this.membership.catchUp()
  }

  awaitPeers(): Promise<void> {
    return this.peers.awaitPeers()
  }

  async close(): Promise<void> {
    this.membership.close()
  }
}
