import type { Copy, Page, Selection } from '../../core/page'
import { copyPrefixesOf, pageOf } from '../../core/variants'
import type { PageQuery } from '../registry/pages'
import type { Database } from './database'

export interface PageRow {
  id: number
  route: string
  copy: string | null
  rendered_clock: number
  dirty_clock: number
  expired: number
  error: string | null
  failures: number
  pinned: number
  hits: number
}

export interface PageKey {
  id: number
  route: string
}

export const copyOf = (row: Pick<PageRow, 'copy'>): Copy | undefined => row.copy ? JSON.parse(row.copy) : undefined

export const toPage = (row: PageRow): Page => ({
  route: row.route,
  copy: copyOf(row),
  renderedClock: row.rendered_clock,
  dirtyClock: row.dirty_clock,
  expired: !!row.expired,
  error: row.error ?? undefined,
  failures: row.failures,
})

/** Sorts after every character, so `[text, text + LAST)` holds all that starts with `text`. */
const LAST = '\u{10FFFF}'

const MOST_SIBLINGS = 64

/** Lookups of pages, and the rows of their tags. The caller owns the transaction. */
export class PageRows {
  constructor(private readonly db: Database) {}

  get(route: string): PageRow | undefined {
    return this.db.get('SELECT * FROM pages WHERE route = ?', route)
  }

  ensure(route: string, pinned: boolean): PageRow {
    this.db.run(`
      INSERT INTO pages (route, pinned, used_at) VALUES (?, ?, ?)
      ON CONFLICT (route) DO UPDATE SET pinned = 1 WHERE excluded.pinned AND NOT pinned`, route, Number(pinned), Date.now())
    return this.get(route)!
  }

  // As JSON, because a binding may cut text short at a NUL character, which a tag may hold.
  tags(id: number): string[] {
    const sql = 'SELECT json_group_array(tag) AS tags FROM (SELECT tag FROM page_tags WHERE page = ? ORDER BY position)'
    return JSON.parse(this.db.get<{ tags: string }>(sql, id)!.tags)
  }

  addTags(id: number, tags: string[]): void {
    tags.forEach((tag, position) => this.db.run('INSERT OR IGNORE INTO page_tags VALUES (?, ?, ?)', id, tag, position))
  }

  listChecks(guard: string, after: string, limit: number): string[] {
    const sql = 'SELECT DISTINCT tag FROM page_tags WHERE tag > ? AND tag < ? ORDER BY tag LIMIT ?'
    return this.db.all<{ tag: string }>(sql, after || `${guard} `, `${guard}!`, limit).map(row => row.tag)
  }

  replaceTags(id: number, tags: string[]): void {
    this.db.run('DELETE FROM page_tags WHERE page = ?', id)
    this.addTags(id, tags)
  }

  /** The other copies of the route's page. */
  siblingsOf(route: string): Copy[] {
    const page = pageOf(route)
    const rows = copyPrefixesOf(page).flatMap(start => this.db.all<PageRow>(
      'SELECT route, copy FROM pages WHERE route >= ? AND route < ? LIMIT ?', start, start + LAST, MOST_SIBLINGS,
    ))
    const plain = page === route ? undefined : this.get(page)
    return [plain, ...rows].flatMap(row => (row && row.route !== route && copyOf(row)) || [])
  }

  list({ tag, prefix = '', search = '', after = '', limit }: PageQuery): PageRow[] {
    const range = 'route > ? AND route >= ? AND route < ? AND instr(route, ?) ORDER BY route LIMIT ?'
    const bounds = [after, prefix, prefix + LAST, search, limit]
    if (tag === undefined) return this.db.all(`SELECT * FROM pages WHERE ${range}`, ...bounds)
    const tables = this.isCommon(tag) ? 'pages CROSS JOIN page_tags' : 'page_tags CROSS JOIN pages'
    return this.db.all(`SELECT pages.* FROM ${tables} ON id = page WHERE tag = ? AND ${range}`, tag, ...bounds)
  }

  /** Past a tenth of the site, walking the routes in order beats sorting the tag's pages. */
  private isCommon(tag: string): boolean {
    return !!this.db.get('SELECT 1 FROM page_tags WHERE tag = ? LIMIT 1 OFFSET coalesce((SELECT max(id) / 10 FROM pages), 0)', tag)
  }

  /** The most visited first. */
  select({ all, tags = [], routes = [], prefixes = [] }: Selection): PageKey[] {
    const found = new Map<number, PageKey & { hits: number }>()
    const collect = (source: string, ...values: string[]): void => {
      for (const row of this.db.all<PageKey & { hits: number }>(`SELECT id, route, hits FROM ${source}`, ...values)) found.set(row.id, row)
    }
    const startingWith = (start: string): void => collect('pages WHERE route >= ? AND route < ?', start, start + LAST)

    for (const tag of tags) collect('page_tags CROSS JOIN pages ON id = page WHERE tag = ?', tag)
    for (const route of [...routes, ...prefixes]) {
      collect('pages WHERE route = ?', route)
      startingWith(`${route}?`)
    }
    for (const prefix of all ? ['/'] : prefixes) startingWith(prefix === '/' ? prefix : `${prefix}/`)
    return [...found.values()].sort((a, b) => b.hits - a.hits || a.id - b.id)
  }
}
