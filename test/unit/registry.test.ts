import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, it, onTestFinished, vi } from 'vitest'
import { SqliteRegistry } from '../../src/runtime/store/sqlite/registry'
import { tempDir } from '../support/processes'

const disk = { place: () => ({ file: 'index.html' }), remove() {} }
const open = (file = join(tempDir(), 'registry.sqlite')) => SqliteRegistry.open(file, { disk })
const attempt = (route, clock) => ({ route, askedAt: clock, startedAt: clock, pinned: true })
const bundle = {}

it('prunes finished jobs, and keeps unfinished ones with the deletes that they must heed', async () => {
  const registry = await open()
  const [finished, unfinished] = [await registry.createJob([], false), await registry.createJob(['/a'], false)]
  await registry.finishJob(finished.id)
  await registry.remove(['/a'])
  await registry.prune(Date.now() + 1)
  expect([await registry.job(finished.id), await registry.unfinishedJobs()]).toEqual([undefined, [unfinished]])
  expect(await registry.commit(attempt('/a', unfinished.clock), [], bundle)).toBe('deleted')
})

it('refuses a render that is older than the marks it has pruned', async () => {
  const registry = await open()
  await registry.finishJob((await registry.invalidate({ tags: ['t'] })).id)
  await registry.prune(Date.now() + 1)
  expect(await registry.commit(attempt('/a', 0), ['t'], bundle)).toBe('superseded')
})

it('doubles the pause before each retry', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => vi.useRealTimers())
  const registry = await open()
  await registry.commit(attempt('/a', 0), [], bundle)
  for (const pause of [1000, 2000, 4000]) {
    await registry.fail(attempt('/a', 0), 'down')
    vi.setSystemTime(Date.now() + pause - 1)
    expect(await registry.dueForRetry(1)).toEqual([])
    vi.setSystemTime(Date.now() + 1)
    expect(await registry.dueForRetry(1)).toEqual(['/a'])
  }
})

it('refuses a file from a newer release', async () => {
  const file = join(tempDir(), 'registry.sqlite')
  new DatabaseSync(file).exec('PRAGMA user_version = 99')
  await expect(open(file)).rejects.toThrow('format version 99')
})
