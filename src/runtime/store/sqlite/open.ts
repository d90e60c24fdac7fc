import { existsSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describeError } from '../../utils/errors'
import type { Log } from '../../utils/log'
import { DiskSpace } from '../disk-space'
import { damageNoteOf, Database, isDamage } from './database'
import { REGISTRY_MIGRATIONS } from './schema'

/** Another process holds the lock for as long as it takes to drop an old build's files. */
const LOCK_PATIENCE_MS = 60_000

async function open(file: string, room: DiskSpace): Promise<Database> {
  const db = await Database.open(file, REGISTRY_MIGRATIONS, LOCK_PATIENCE_MS, room)
  db.watchForDamage()
  return db
}

/** A damaged registry is set aside, not deleted, and an empty one takes its place. */
export async function openRegistryFile(dataDir: string, log: Log): Promise<{ db: Database, room: DiskSpace, wasLost: boolean }> {
  const room = new DiskSpace(dataDir, log)
  const file = join(dataDir, 'registry.sqlite')
  let cause = 'as the last run found'
  try {
    if (!existsSync(damageNoteOf(file))) return { db: await open(file, room), room, wasLost: false }
  }
  catch (error) {
    if (!isDamage(error)) throw error
    cause = describeError(error)
  }
  const aside = `${file}.damaged-${Date.now()}`
  for (const suffix of ['-wal', '-shm', '']) {
    if (existsSync(file + suffix)) renameSync(file + suffix, aside + suffix)
  }
  rmSync(damageNoteOf(file), { force: true })
  log.error(`The registry is damaged (${cause}) and was set aside as ${aside}. Stored pages are rendered again; sessions are not affected.`)
  return { db: await open(file, room), room, wasLost: true }
}
