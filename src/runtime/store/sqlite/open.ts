import { existsSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describeError } from '../../errors'
import type { Log } from '../../log'
import type { Registry, RegistryParts } from '../registry'
import { damageNoteOf, isDamage } from './database'
import { SqliteRegistry } from './registry'

/** A damaged registry is set aside, not deleted, and an empty one takes its place. */
export async function openRegistry(dataDir: string, parts: RegistryParts, log: Log): Promise<{ registry: Registry, wasLost: boolean }> {
  const file = join(dataDir, 'registry.sqlite')
  let cause = 'as the last run found'
  try {
    if (!existsSync(damageNoteOf(file))) return { registry: await SqliteRegistry.open(file, parts), wasLost: false }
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
  return { registry: await SqliteRegistry.open(file, parts), wasLost: true }
}
