import { existsSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { describeError } from '../../errors'
import type { Log } from '../../log'
import type { Registry } from '../registry'
import { SqliteRegistry } from './registry'

const DAMAGED = /not a database|malformed/i

/** A damaged registry is set aside, not deleted, and an empty one takes its place. */
export async function openRegistry(dataDir: string, log: Log): Promise<Registry> {
  const file = join(dataDir, 'registry.sqlite')
  try {
    return await SqliteRegistry.open(file)
  }
  catch (error) {
    if (!DAMAGED.test(describeError(error))) throw error
    const aside = `${file}.damaged-${Date.now()}`
    for (const suffix of ['-wal', '-shm', '']) {
      if (existsSync(file + suffix)) renameSync(file + suffix, aside + suffix)
    }
    log.error(`The registry is damaged (${describeError(error)}) and was set aside as ${aside}. Pages are stored again as they are visited or generated.`)
    return SqliteRegistry.open(file)
  }
}
