// A new build drops the copies and notes of the one before, so upgrade.test.ts cannot see them. Here the registry opens as the release's own build.
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { describe, expect, it, onTestFinished } from 'vitest'
import { splitTags } from '../../src/runtime/model/recorded-tags'
import { openRegistryFile } from '../../src/runtime/store/sqlite/open'
import { openBackend } from '../support/backends'
import { describeWith } from '../support/programs'
import { RELEASES, restore } from './stored'

function query(dataDir, sql) {
  const db = new DatabaseSync(join(dataDir, 'registry.sqlite'))
  const rows = db.prepare(sql).all()
  db.close()
  return rows.map(row => ({ ...row }))
}

async function openAsRelease(release, backend) {
  const { facts, dataDir, options } = await restore({ release, backend })
  const build = query(dataDir, 'SELECT build FROM state')[0].build.replace('cluster:', '')
  const redis = options.REDIS_URL && { url: options.REDIS_URL }
  const { registry, close } = await openBackend({ dir: dataDir, build, redis, prefix: 'nuxt-jit', hasCdn: true })
  onTestFinished(close)
  await expect.poll(() => registry.unavailableReason).toBeUndefined()
  return { facts, registry }
}

it.each(RELEASES)('migrates the registry file of %s with every row of every table', async (release) => {
  const { dataDir } = await restore({ release, backend: 'sqlite' })
  const tables = query(dataDir, `SELECT name FROM sqlite_schema WHERE type = 'table'`).map(({ name }) => name)
  const readAll = () => Object.fromEntries(tables.map(table => [table, query(dataDir, `SELECT * FROM ${table}`)]))
  const before = readAll()
  const { db, wasLost } = await openRegistryFile(dataDir, console)
  db.close()
  expect([wasLost, before.pages.length > 5]).toEqual([false, true])
  expect(readAll()).toMatchObject(before)
})

function itReadsRecords(backend) {
  it('reads the copies, variants, learned tags, failures, jobs, owed work and notes of 724be48', async () => {
    const { facts, registry } = await openAsRelease('724be48', backend)
    expect(await registry.list({ prefix: '/reads', limit: 9 })).toMatchObject([
      { route: '/reads/1', copy: { conditions: { varyCookies: ['currency'] } } },
      { route: '/reads/1?#cookie.currency=USD', copy: { cause: 'a visit' } },
    ])
    expect(splitTags(await registry.tagsOf('/learning')).learned).toEqual(['entry:9'])
    expect(await registry.page('/failing')).toMatchObject({ copy: { bytes: expect.any(Number) }, error: expect.stringContaining('500') })
    expect(await registry.page('/gone')).toMatchObject({ copy: undefined, failures: 0 })
    expect(await registry.job(facts.job)).toMatchObject({ kind: 'generate', state: 'running', total: 6 })
    expect((await registry.pendingItems(facts.job, 0, 9)).at(-1).route).toBe('/job/6')
    expect((await registry.outbox('pass', 9)).map(({ name }) => JSON.parse(name).tags)).toEqual([['delayed']])
    expect((await registry.notes('render')).map(({ text }) => JSON.parse(text).route)).toContain('/sets-cookie')
  })

  it('gives an end to the copy of a page that was failing under 724be48', async () => {
    const { registry } = await openAsRelease('724be48', backend)
    // Redis has no migration, and starts the count at the page's next retry.
    if (backend === 'redis') await registry.fail({ route: '/failing' }, { error: 'It still fails.' })
    expect([await registry.dropFailingCopies(60_000), await registry.dropFailingCopies(0)]).toEqual([[], ['/failing']])
  })
}

describe('on SQLite', () => itReadsRecords('sqlite'))
describeWith('redis-server', 'on Redis', () => itReadsRecords('redis'))
