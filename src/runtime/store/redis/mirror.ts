import type { Copy, Page } from '../../model/page'
import { type Bundle, type Disk, fingerprintOf } from '../bundle'
import { DiskFullError } from '../disk-space'
import type { Database } from '../sqlite/database'
import { copyOf, PageRows, toPage } from '../sqlite/pages'
import { SqlitePeers } from '../sqlite/peers'

/** How far a machine's files have followed Redis. */
export interface Bookmark {
  site: string
  epoch: string
  /** Every change up to this entry of the log is applied, once `isWhole`. */
  position: number
  /** That entry's time, which tells it from another at its position, in a Redis that has lost writes. */
  time: string
  /** False while all pages are being compared. */
  isWhole: boolean
}

/** A page as Redis has it, or had. `bundle` is given where the files have to change. */
export interface Update {
  route: string
  page?: Page
  pinned?: boolean
  bundle?: Bundle
}

export interface KnownPage {
  route: string
  tags: string[]
  pinned: boolean
  hits: number
  /** Only Redis records it. */
  usedAt?: number
}

/** What was followed while `dataDir` took no writes. */
interface Backlog {
  trouble: string
  bookmark?: Bookmark
  /** The file's records of these are out of date, so they are not served. */
  routes: Set<string>
  /** The file is still another build's. */
  isTakeOwed?: boolean
}

export function isSameRender(one: Omit<Copy, 'file'> | undefined, other: Omit<Copy, 'file'> | undefined): boolean {
  return !one || !other ? one === other : one.renderedAt === other.renderedAt && fingerprintOf(one) === fingerprintOf(other)
}

function isSameRecord(one: Page | undefined, other: Page | undefined): boolean {
  if (!one || !other) return one === other
  return one.dirtyClock === other.dirtyClock && one.expired === other.expired && isSameRender(one.copy, other.copy)
}

/**
 * This machine's copy of the cluster's pages, in the tables of its own registry file. Hits are
 * served from it, with or without Redis. The processes of one machine share it.
 */
export class Mirror {
  private readonly pages: PageRows
  private readonly owner: string
  private readonly peers: SqlitePeers
  private backlog?: Backlog

  constructor(private readonly db: Database, private readonly disk: Disk, build: string) {
    this.pages = new PageRows(db)
    // Unlike the build's own id, so that a start without Redis trusts none of these copies.
    this.owner = `cluster:${build}`
    this.peers = new SqlitePeers(db, () => {})
    try {
      this.take()
    }
    catch (error) {
      if (!(error instanceof DiskFullError)) throw error
      const { isTaken, bookmark } = this
      // As `take` would leave it.
      const afresh = bookmark && { ...bookmark, epoch: '' }
      if (isTaken) this.backlog = { trouble: error.message, bookmark: afresh, routes: new Set(), isTakeOwed: true }
    }
  }

  /** Why it cannot take pages in. It goes on following the log, and serves the pages that have not changed. */
  get trouble(): string | undefined {
    return this.db.trouble ?? this.backlog?.trouble
  }

  private take(): void {
    const { db, disk } = this
    db.transaction(() => {
      this.peers.beat(this.owner)
      const takeOver = `UPDATE state SET build = ?, bookmark = json_set(bookmark, '$.epoch', '') WHERE build IS NOT ?`
      if (!db.run(takeOver, this.owner, this.owner)) {
        return
      }
      for (const route of this.pages.routes()) disk.discard(route, copyOf(this.pages.get(route)!))
      db.run('UPDATE pages SET copy = NULL')
    })
  }

  /** Records the backlog's routes as having no copy here, which is what a refill looks for. */
  private writeBacklog(backlog: Backlog): void {
    const { db, disk } = this
    const { bookmark, routes } = backlog
    if (backlog.isTakeOwed) this.take()
    backlog.isTakeOwed = false
    db.transaction(() => {
      const stored = this.storedBookmark()
      const isOvertaken = bookmark && stored?.isWhole && stored.epoch === bookmark.epoch && stored.position >= bookmark.position
      if (!bookmark || isOvertaken || this.isTaken) return
      for (const route of routes) {
        const row = this.pages.ensure(route, false)
        if (row.copy) disk.discard(route, copyOf(row))
        db.run('UPDATE pages SET copy = NULL WHERE id = ?', row.id)
      }
      db.run('UPDATE state SET bookmark = ?', JSON.stringify(bookmark))
    })
    this.backlog = undefined
  }

  beat(): void {
    if (!this.db.checkRoom()) return
    if (this.backlog) this.writeBacklog(this.backlog)
    this.db.transaction(() => this.peers.beat(this.owner))
    this.peers.follow()
    if (this.peers.mayTakeBack(this.owner, this.isTaken)) this.take()
  }

  close(): void {
    this.peers.leave()
  }

  /** Whether a server without Redis has used the file since it last followed the log. */
  get wasUsedAlone(): boolean {
    return !!this.db.get('SELECT 1 FROM state WHERE bookmark IS NULL AND clock > 0')
  }

  page(route: string): Page | undefined {
    const row = this.isTaken || this.backlog?.isTakeOwed || this.backlog?.routes.has(route) ? undefined : this.pages.get(route)
    return row && toPage(row)
  }

  /** In the order of their routes. */
  known(after: string, limit: number): KnownPage[] {
    return this.pages
      .list({ after, limit })
      .map(({ id, route, pinned, hits }) => ({ route, hits, pinned: !!pinned, tags: this.pages.tags(id) }))
  }

  /** Whether a process of another build has taken the data folder over. */
  get isTaken(): boolean {
    return !this.backlog?.isTakeOwed && !this.db.get('SELECT 1 FROM state WHERE build = ?', this.owner)
  }

  get bookmark(): Bookmark | undefined {
    return this.backlog ? this.backlog.bookmark : this.storedBookmark()
  }

  private storedBookmark(): Bookmark | undefined {
    return JSON.parse(this.db.get<{ bookmark: string | null }>('SELECT bookmark FROM state')!.bookmark ?? 'null') ?? undefined
  }

  /** Writes only if the bookmark still is what it was before the updates were read: a sibling may have gone further. */
  apply(updates: Update[], expected: Bookmark | undefined, next?: Bookmark): boolean {
    const hasMoved = (): boolean => this.isTaken || JSON.stringify(this.bookmark) !== JSON.stringify(expected)
    try {
      if (!this.backlog) {
        return this.db.transaction(() => {
          if (hasMoved()) return false
          for (const update of updates) this.write(update)
          if (next) this.db.run('UPDATE state SET bookmark = ?', JSON.stringify(next))
          return true
        })
      }
    }
    catch (error) {
      if (!(error instanceof DiskFullError)) throw error
    }
    if (hasMoved()) return false
    const backlog = this.backlog ??= { trouble: this.db.trouble!, routes: new Set() }
    for (const update of updates) this.putOff(update, backlog)
    backlog.bookmark = next ?? expected
    return true
  }

  private putOff({ route, page }: Update, { routes }: Backlog): void {
    const local = this.page(route)
    if (isSameRecord(local, page)) return
    routes.add(route)
    // A full disk still lets files go, which keeps a web server, and the next start, from sending them.
    if (local?.copy) this.disk.discard(route, local.copy)
  }

  private write({ route, page, pinned = false, bundle }: Update): void {
    const row = this.pages.get(route)
    const previous = row && copyOf(row)
    let copy = page?.copy && previous
    try {
      if (bundle) copy = this.disk.place(route, bundle, previous, this.pages.siblingsOf(route))
    }
    catch {
      // This machine then renders the page live, which beats serving the old one or falling behind.
      copy = undefined
    }
    if (!copy) this.disk.discard(route, previous)
    if (!page) return void this.db.run('DELETE FROM pages WHERE route = ?', route)
    const { id } = row && (row.pinned || !pinned) ? row : this.pages.ensure(route, pinned)
    this.db.run(
      'UPDATE pages SET copy = ?, dirty_clock = ?, expired = ?, failures = ?, failing_since = ? WHERE id = ?',
      copy ? JSON.stringify(copy) : null, page.dirtyClock, Number(page.expired), page.failures, page.failingSince ?? null, id,
    )
  }
}
