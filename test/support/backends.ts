import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, describe } from 'vitest'
import { selectPages } from '../../src/runtime/jobs/select-pages'
import { Packer } from '../../src/runtime/store/packer'
import { PageFiles } from '../../src/runtime/store/page-files'
import { PublicFolder } from '../../src/runtime/store/public-folder'
import { openCluster } from '../../src/runtime/store/redis/backend'
import { openMachine } from '../../src/runtime/store/sqlite/backend'
import { openRegistryFile } from '../../src/runtime/store/sqlite/open'
import { SqliteRegistry } from '../../src/runtime/store/sqlite/registry'
import { describeWith } from './programs'
import { startRedis } from './redis'

export const packer = new Packer(new URL('../../src/runtime/store/pack-thread.ts', import.meta.url))

/** An empty registry on real files: in SQLite, or with `redis` in that server. */
export async function openBackend({ redis, hasCdn, build = 'b', prefix = randomUUID(), retentionMs = 60_000, dir = mkdtempSync(join(tmpdir(), 'nuxt-jit-')) } = {}) {
  const folder = new PublicFolder(dir, new Set())
  const files = new PageFiles(folder, packer)
  const { db } = await openRegistryFile(dir, console)
  const backend = redis
    ? openCluster({ db, files, hasCdn, build, url: redis.url, prefix, retentionMs, log: console })
    : openMachine(new SqliteRegistry(db, { disk: files, build, hasCdn }), console)
  await backend.start(async dropOtherBuild => dropOtherBuild())
  let stopping
  const stop = () => stopping ??= backend.registry.close().then(() => db.close())
  const close = () => stop().then(() => rmSync(dir, { recursive: true, force: true }))
  return { backend, registry: backend.registry, folder, files, dir, stop, close }
}

/** Records an invalidation and outdates its pages, as its job does before the first render. */
export async function invalidate(registry, selection) {
  const job = await registry.invalidate(selection)
  await selectPages(job, selection, 'all', registry)
  return job
}

export function describeBackends(suite) {
  describe('on SQLite', () => suite({}))
  describeWith('redis-server', 'on Redis', () => {
    const backend = { isRedis: true }
    beforeAll(async () => void (backend.redis = await startRedis()))
    suite(backend)
  })
}
