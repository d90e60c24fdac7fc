import { existsSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describeError } from '../../utils/errors'
import type { Log } from '../../utils/log'
import { DiskSpace } from '../disk-space'
import { damageMarkerOf, Database, isDamage } from './database'
import { REGISTRY_MIGRATIONS } from './schema'

/** How long to wait for the write lock. It is long because another process holds the lock while it deletes all files of an old build. */
const LOCK_TIMEOUT_MS = 60_000

async function open(file: string, diskSpace: DiskSpace): Promise<Database> {
  const db = await Database.open(file, REGISTRY_MIGRATIONS, LOCK_TIMEOUT_MS, diskSpace)
  db.watchForDamage()
  return db
}

/**
 * Opens the registry file in `dataDir`. A corrupt file is renamed, not deleted, and an empty registry replaces it;
 * `wasLost` is then true.
 */
export async function openRegistryFile(dataDir: string, log: Log): Promise<{ db: Database, diskSpace: DiskSpace, wasLost: boolean }> {
  const diskSpace = new DiskSpace(dataDir, log)
  const file = join(dataDir, 'registry.sqlite')
  let cause = 'as the last run found'
  try {
    if (!existsSync(damageMarkerOf(file))) return { db: await open(file, diskSpace), diskSpace, wasLost: false }
  }
  catch (error) {
    if (!isDamage(error)) throw error
    cause = describeError(error)
  }
  const aside = `${file}.damaged-${Date.now()}`
  for (const suffix of ['-wal', '-shm', '']) {
    if (existsSync(file + suffix)) renameSync(file + suffix, aside + suffix)
  }
  rmSync(damageMarkerOf(file), { force: true })
  log.error(`The registry is damaged (${cause}) and was set aside as ${aside}. Stored pages are rendered again; sessions are not affected.`)
  return { db: await open(file, diskSpace), diskSpace, wasLost: true }
}
