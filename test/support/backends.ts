import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, describe } from 'vitest'
import { PageFiles } from '../../src/runtime/store/page-files'
import { PublicFolder } from '../../src/runtime/store/public-folder'
import { openCluster } from '../../src/runtime/store/redis/backend'
import { openMachine } from '../../src/runtime/store/sqlite/backend'
import { openRegistryFile } from '../../src/runtime/store/sqlite/open'
import { SqliteRegistry } from '../../src/runtime/store/sqlite/registry'
import { describeWith } from './programs'
import { startRedis } from './redis'

/** An empty registry on real files: in SQLite, or with `redis` in that server. */
export async function openBackend({ redis, hasCdn, build = 'b', prefix = randomUUID(), retentionMs = 60_000, dir = mkdtempSync(join(tmpdir(), 'nuxt-jit-')) } = {}) {
  const folder = new PublicFolder(dir, new Set())
  const files = new PageFiles(folder)
  const { db } = await openRegistryFile(dir, console)
  const backend = redis
    ? openCluster({ db, files, hasCdn, build, url: redis.url, prefix, retentionMs, concurrency: 2, log: console })
    : openMachine(new SqliteRegistry(db, { disk: files, build, hasCdn }), console)
  await backend.start(async dropOtherBuild => dropOtherBuild())
  let stopping
  const stop = () => stopping ??= backend.registry.close().then(() => db.close())
  const close = () => stop().then(() => rmSync(dir, { recursive: true, force: true }))
  return { backend, registry: backend.registry, folder, files, dir, stop, close }
}

export function describeBackends(suite) {
  describe('on SQLite', () => suite({}))
  describeWith('redis-server', 'on Redis', () => {
    const backend = { isRedis: true }
    beforeAll(async () => void (backend.redis = await startRedis()))
    suite(backend)
  })
}
