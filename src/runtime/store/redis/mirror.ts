import type { Page } from '../../core/page'
import type { Bundle, Disk } from '../bundle'
import type { Database } from '../sqlite/database'
import { copyOf, PageRows, toPage } from '../sqlite/pages'
import { Peers } from '../sqlite/peers'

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
}

/**
 * This machine's copy of the cluster's pages, in the tables of its own registry file. Hits are
 * served from it, with or without Redis. The processes of one machine share it.
 */
export class Mirror {
  private readonly pages: PageRows
  private readonly owner: string
  private readonly peers: Peers

  constructor(private readonly db: Database, private readonly disk: Disk, build: string) {
    this.pages = new PageRows(db)
    // Unlike the build's own id, so that a start without Redis trusts none of these copies.
    this.owner = `cluster:${build}`
    this.peers = new Peers(db, () => {})
    this.take()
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

  beat(): void {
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
    const row = this.isTaken ? undefined : this.pages.get(route)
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
    return !this.db.get('SELECT 1 FROM state WHERE build = ?', this.owner)
  }

  get bookmark(): Bookmark | undefined {
    return JSON.parse(this.db.get<{ bookmark: string | null }>('SELECT bookmark FROM state')!.bookmark ?? 'null') ?? undefined
  }

  /** Writes only if the bookmark still is what it was before the updates were read: a sibling may have gone further. */
  apply(updates: Update[], expected: Bookmark | undefined, next?: Bookmark): boolean {
    return this.db.transaction(() => {
      if (this.isTaken || JSON.stringify(this.bookmark) !== JSON.stringify(expected)) return false
      for (const update of updates) this.write(update)
      if (next) this.db.run('UPDATE state SET bookmark = ?', JSON.stringify(next))
      return true
    })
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
      'UPDATE pages SET copy = ?, dirty_clock = ?, expired = ?, failures = ? WHERE id = ?',
      copy ? JSON.stringify(copy) : null, page.dirtyClock, Number(page.expired), page.failures, id,
    )
  }
}
