import { expect, it, onTestFinished } from 'vitest'
import { Marks } from '../../src/runtime/store/sqlite/marks'
import { openRegistryFile } from '../../src/runtime/store/sqlite/open'
import { openBackend } from '../support/backends'

it('trusts no value from before a fresh start, also once older marks are pruned', async () => {
  const { registry, dir, close } = await openBackend()
  onTestFinished(close)
  await registry.finishJob((await registry.invalidate({ tags: ['old'] })).id)
  const before = await registry.clock()

  const { db } = await openRegistryFile(dir, console)
  new Marks(db).startAfresh()
  db.close()
  await registry.prune(Date.now() + 60_000)
  expect(await registry.isCurrent(['other'], before)).toBe(false)
})
