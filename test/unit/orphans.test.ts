import { expect, it, onTestFinished } from 'vitest'
import { reclaimOrphans } from '../../src/runtime/lifecycle/orphans'
import { openMachine } from '../../src/runtime/store/sqlite/backend'
import { openRegistryFile } from '../../src/runtime/store/sqlite/open'
import { SqliteRegistry } from '../../src/runtime/store/sqlite/registry'
import { openBackend } from '../support/backends'
import { tempDir } from '../support/processes'

it('renders the pages of a lost registry again in one job', async () => {
  const { registry: lost, files, folder, stop, close } = await openBackend()
  onTestFinished(close)
  const clock = await lost.clock()
  const bundle = await files.bundle({ body: Buffer.from('page'.repeat(1000)), headers: { 'content-type': 'text/html' } })
  await lost.commit({ route: '/a', askClock: clock, startClock: clock, pinned: true }, [], bundle)
  await stop()

  const { db } = await openRegistryFile(tempDir(), console)
  const registry = new SqliteRegistry(db, { disk: files, build: 'b' })
  onTestFinished(() => registry.close().then(() => db.close()))
  await reclaimOrphans(registry, folder, new Set())
  await openMachine(registry, console).start(async dropOtherBuild => dropOtherBuild())
  const jobs = await registry.claimJobs()
  expect(jobs).toMatchObject([{ kind: 'rebuild', total: 1 }])
  expect(await registry.pendingItems(jobs[0].id, 0, 9)).toMatchObject([{ route: '/a' }])
})
