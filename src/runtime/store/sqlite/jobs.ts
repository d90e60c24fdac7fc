import { randomUUID } from 'node:crypto'
import type { RouteFailure } from '../../model/answers'
import type { JobSelection } from '../registry/freshness'
import { FAILURES_KEPT, type Job, type JobItem, type JobKind, type JobTotals } from '../registry/jobs'
import type { Database } from './database'

interface JobRow extends Pick<Job, 'id' | 'kind' | 'clock' | 'total' | 'done' | 'failed'> {
  crawl: number
  follows_redirects: number
  checks: string
  failures: string
  created_at: number
  finished_at: number | null
  purge_error: string | null
}

interface JobTraits {
  crawl?: boolean
  followsRedirects?: boolean
  checks?: string[]
  selection?: JobSelection
}

function toJob({ id, kind, clock, total, done, failed, ...row }: JobRow): Job {
  const state = row.finished_at ? 'done' : done ? 'running' : 'queued'
  return {
    id,
    kind,
    clock,
    total,
    done,
    failed,
    state,
    failures: JSON.parse(row.failures),
    crawl: !!row.crawl,
    followsRedirects: !!row.follows_redirects,
    checks: JSON.parse(row.checks),
    createdAt: row.created_at,
    purgeError: row.purge_error ?? undefined,
  }
}

/** The queries on jobs, their routes and their selections. The caller opens the transaction. */
export class JobRows {
  constructor(private readonly db: Database, private readonly owner: string) {}

  create(kind: JobKind, clock: number, routes: string[], traits: JobTraits = {}): Job {
    const { crawl = false, followsRedirects = false, checks = [], selection } = traits
    const id = randomUUID()
    this.db.run(
      'INSERT INTO jobs (id, kind, clock, crawl, follows_redirects, checks, owner, created_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?)',
      id, kind, clock, Number(crawl), Number(followsRedirects), JSON.stringify(checks), this.owner, Date.now(),
    )
    if (selection) this.db.run('INSERT INTO job_selections VALUES (?, ?)', id, JSON.stringify(selection))
    this.add(id, routes)
    return this.get(id)!
  }

  selectionOf(id: string): JobSelection | undefined {
    const row = this.db.get<{ selection: string }>('SELECT selection FROM job_selections WHERE job = ?', id)
    return row && JSON.parse(row.selection)
  }

  add(id: string, routes: string[]): void {
    // Add nothing to a finished job. Another process may have taken the job over and finished it while this one was blocked.
    if (!routes.length || !this.db.get('SELECT 1 FROM jobs WHERE id = ? AND finished_at IS NULL', id)) return
    let added = 0
    for (const route of routes) added += this.db.run('INSERT OR IGNORE INTO job_items (job, route) VALUES (?, ?)', id, route)
    if (added) this.db.run('UPDATE jobs SET total = total + ? WHERE id = ?', added, id)
  }

  get(id: string): Job | undefined {
    return this.db.all<JobRow>('SELECT * FROM jobs WHERE id = ?', id).map(toJob)[0]
  }

  recent(limit: number): Job[] {
    const unfinished = this.db.all<JobRow>('SELECT * FROM jobs WHERE finished_at IS NULL ORDER BY clock LIMIT ?', limit)
    return [
      ...unfinished,
      ...this.db.all<JobRow>(
        'SELECT * FROM jobs WHERE finished_at IS NOT NULL ORDER BY created_at DESC LIMIT ?',
        limit - unfinished.length,
      ),
    ].map(toJob)
  }

  /**
   * Takes over the unfinished jobs of dead processes, and returns all of this process's unfinished jobs. It needs no transaction: if two
   * processes try at once, the second `UPDATE` finds that the job has a live owner and changes nothing.
   */
  claim(): Job[] {
    const orphaned = 'finished_at IS NULL AND coalesce(owner, \'\') NOT IN (SELECT id FROM processes)'
    if (this.db.get(`SELECT 1 FROM jobs WHERE ${orphaned}`)) this.db.run(`UPDATE jobs SET owner = ? WHERE ${orphaned}`, this.owner)
    return this.db.all<JobRow>('SELECT * FROM jobs WHERE finished_at IS NULL AND owner = ? ORDER BY clock', this.owner).map(toJob)
  }

  pending(id: string, after: number, limit: number): JobItem[] {
    return this.db.all(
      'SELECT position, route FROM job_items WHERE job = ? AND done = 0 AND position > ? ORDER BY position LIMIT ?',
      id,
      after,
      limit,
    )
  }

  finishItem(id: string, position: number, failure: RouteFailure | undefined, found: string[]): void {
    if (!this.db.run('UPDATE job_items SET done = 1 WHERE position = ? AND job = ? AND done = 0', position, id)) return
    this.count(id, { done: 1, failed: Number(!!failure), failures: failure ? [failure] : [] })
    this.add(id, found)
  }

  private count(id: string, { done, failed, failures }: JobTotals): void {
    const keep = 'UPDATE jobs SET failures = json_insert(failures, \'$[#]\', json(?)) WHERE id = ? AND json_array_length(failures) < ?'
    for (const failure of failures) this.db.run(keep, JSON.stringify(failure), id, FAILURES_KEPT)
    this.db.run('UPDATE jobs SET done = done + ?, failed = failed + ? WHERE id = ?', done, failed, id)
  }

  finish(id: string, purgeError?: string, shared?: JobTotals): void {
    const grow = 'UPDATE jobs SET total = total + ? WHERE id = ? AND finished_at IS NULL'
    if (shared && this.db.run(grow, shared.done, id)) this.count(id, shared)
    this.db.run('UPDATE jobs SET finished_at = ?, purge_error = ? WHERE id = ?', Date.now(), purgeError ?? null, id)
    this.db.run('DELETE FROM job_selections WHERE job = ?', id)
  }

  /** Deletes up to `limit` items of a job, and returns whether more may be left. */
  dropItems(id: string, limit: number): boolean {
    const sql = 'DELETE FROM job_items WHERE position IN (SELECT position FROM job_items WHERE job = ? LIMIT ?)'
    return this.db.run(sql, id, limit) === limit
  }

  prune(before: number): void {
    // A finished job's items are deleted in batches, so a crash may have left some behind.
    this.db.run('DELETE FROM job_items WHERE job IN (SELECT id FROM jobs WHERE finished_at < ?)', before)
    this.db.run('DELETE FROM jobs WHERE finished_at < ?', before)
  }
}
