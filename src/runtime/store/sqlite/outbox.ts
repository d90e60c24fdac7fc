import { type OutboxItem, type OutboxKind, WHOLE_SITE } from '../registry/outbox'
import type { Database } from './database'

/** The queries on the outbox, which is stored in the `chores` table. The caller opens the transaction. */
export class OutboxRows {
  constructor(private readonly db: Database) {}

  /**
   * Adds an item. If it already exists, its `due` time is raised by at least 1 ms, which prevents a lost purge:
   * 1. The purger lists the item and sends the purge.
   * 2. The page changes again, which adds the item again.
   * 3. The purger calls `finish` with the old `due` time. That no longer matches, so the item stays and is sent again.
   */
  add(kind: OutboxKind, name: string, due = Date.now()): void {
    this.db.run('INSERT INTO chores VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET due = max(excluded.due, due + 1)', kind, name, due)
  }

  list(kind: OutboxKind, limit: number): OutboxItem[] {
    return this.db.all('SELECT name, due FROM chores WHERE kind = ? ORDER BY due LIMIT ?', kind, limit)
  }

  finish(kind: OutboxKind, items: OutboxItem[], repeatAt?: number): void {
    if (repeatAt) items.forEach(({ name }) => this.add('repeat', name, repeatAt))
    for (const { name, due } of items) this.db.run('DELETE FROM chores WHERE kind = ? AND name = ? AND due = ?', kind, name, due)
    if (kind === 'purge' && !this.list(kind, 1).length) this.db.run('UPDATE jobs SET purge_error = NULL WHERE purge_error IS NOT NULL')
  }

  purgeWholeSite(): void {
    this.db.run('DELETE FROM chores WHERE kind = \'purge\' AND name != ?', WHOLE_SITE)
    this.add('purge', WHOLE_SITE)
  }
}
