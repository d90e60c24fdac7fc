import { setImmediate as nextTurn } from 'node:timers/promises'
import { Database } from '../../store/sqlite/database'
import { bytesOf, type EvictionList, type ListEntry, type SessionDriver, type StoredSession } from './driver'

/**
 * The schema migrations, one for each version. Never change a migration that has been released. The table `anonymous` holds the eviction
 * lists: `standing` is the name of the list, and `turn` gives the order of writing.
 */
const MIGRATIONS = [`
  CREATE TABLE sessions (key TEXT PRIMARY KEY, record TEXT NOT NULL, expires_at INTEGER NOT NULL, owner TEXT);
  CREATE INDEX sessions_by_expiry ON sessions (expires_at);
  CREATE INDEX sessions_by_owner ON sessions (owner) WHERE owner IS NOT NULL
`, `
  CREATE TABLE anonymous (turn INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, standing TEXT NOT NULL, bytes INTEGER NOT NULL);
  CREATE INDEX anonymous_by_standing ON anonymous (standing);
  CREATE TABLE anonymous_totals (standing TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID;
  INSERT INTO anonymous_totals VALUES ('new', 0), ('returned', 0);
  CREATE TRIGGER add_to_total AFTER INSERT ON anonymous BEGIN
    UPDATE anonymous_totals SET bytes = bytes + new.bytes WHERE standing = new.standing;
  END;
  CREATE TRIGGER take_from_total AFTER DELETE ON anonymous BEGIN
    UPDATE anonymous_totals SET bytes = bytes - old.bytes WHERE standing = old.standing;
  END;
  CREATE TRIGGER unlist_changed AFTER UPDATE ON sessions BEGIN DELETE FROM anonymous WHERE key = old.key; END;
  CREATE TRIGGER unlist_deleted AFTER DELETE ON sessions BEGIN DELETE FROM anonymous WHERE key = old.key; END
`]

export async function openSqliteDriver(file: string): Promise<SessionDriver> {
  const db = await Database.open(file, MIGRATIONS)

  function write(key: string, expected: string | undefined, { text, expiresAt, owner }: StoredSession): boolean {
    const values = [text, expiresAt, owner ?? null]
    return !!(expected === undefined
      ? db.run('INSERT OR IGNORE INTO sessions VALUES (?, ?, ?, ?)', key, ...values)
      : db.run('UPDATE sessions SET record = ?, expires_at = ?, owner = ? WHERE key = ? AND record = ?', ...values, key, expected))
  }

  return {
    read: async key => db.get<{ record: string }>('SELECT record FROM sessions WHERE key = ?', key)?.record,
    async swap(key, expected, next) {
      const { list, text } = next
      if (!list) return write(key, expected, next)
      const addToList = (): number => db.run('INSERT INTO anonymous (key, standing, bytes) VALUES (?, ?, ?)', key, list, bytesOf(text))
      return db.transaction(() => write(key, expected, next) && !!addToList())
    },
    keysOf: async owner => db.all<{ key: string }>('SELECT key FROM sessions WHERE owner = ?', owner).map(row => row.key),
    anonymousBytes: async () => Object.fromEntries(
      db.all<{ standing: EvictionList, bytes: number }>('SELECT * FROM anonymous_totals').map(row => [row.standing, row.bytes]),
    ) as Record<EvictionList, number>,
    oldestAnonymous: async (list, limit) =>
      db.all<ListEntry>('SELECT key, bytes FROM anonymous WHERE standing = ? ORDER BY turn LIMIT ?', list, limit),
    evict: (key, expected = '') => db.groupedTransaction(() =>
      !!db.run('DELETE FROM sessions WHERE key = (SELECT key FROM anonymous WHERE key = ?) AND record = ?', key, expected)),
    async sweep() {
      while (db.run('DELETE FROM sessions WHERE key IN (SELECT key FROM sessions WHERE expires_at <= ? LIMIT 500)', Date.now())) {
        await nextTurn()
      }
    },
    close: async () => db.close(),
  }
}
