import { setImmediate as nextTurn } from 'node:timers/promises'
import { Database } from '../../store/sqlite/database'
import type { SessionDriver } from './driver'

/** One entry a format version. A released entry never changes. */
const MIGRATIONS = [`
  CREATE TABLE sessions (key TEXT PRIMARY KEY, record TEXT NOT NULL, expires_at INTEGER NOT NULL, owner TEXT);
  CREATE INDEX sessions_by_expiry ON sessions (expires_at);
  CREATE INDEX sessions_by_owner ON sessions (owner) WHERE owner IS NOT NULL
`]

export async function openSqliteDriver(file: string): Promise<SessionDriver> {
  const db = await Database.open(file, MIGRATIONS)
  return {
    read: async key => db.get<{ record: string }>('SELECT record FROM sessions WHERE key = ?', key)?.record,
    swap: async (key, expected, { text, expiresAt, owner = null }) =>
      !!(expected === undefined
        ? db.run('INSERT OR IGNORE INTO sessions VALUES (?, ?, ?, ?)', key, text, expiresAt, owner)
        : db.run(
            'UPDATE sessions SET record = ?, expires_at = ?, owner = ? WHERE key = ? AND record = ?',
            text,
            expiresAt,
            owner,
            key,
            expected,
          )),
    keysOf: async owner => db.all<{ key: string }>('SELECT key FROM sessions WHERE owner = ?', owner).map(row => row.key),
    async sweep() {
      while (db.run('DELETE FROM sessions WHERE key IN (SELECT key FROM sessions WHERE expires_at <= ? LIMIT 500)', Date.now())) {
        await nextTurn()
      }
    },
    close: async () => db.close(),
  }
}
