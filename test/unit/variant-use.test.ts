import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { Redis } from 'ioredis'
import { expect, it, onTestFinished } from 'vitest'
import { VariantLimit } from '../../src/runtime/serve/variant-limit'
import { VARIANT_IDLE_MS } from '../../src/runtime/store/registry/pages'
import { describeBackends, invalidate, openBackend } from '../support/backends'
import { tempDir } from '../support/processes'

const variant = value => `/a?#language=${value}`

describeBackends((backend) => {
  async function open({ build = 'b', place = { prefix: randomUUID(), dir: tempDir() } } = {}) {
    const { registry, files, stop } = await openBackend({ ...backend, ...place, build })
    onTestFinished(stop)
    const limit = new VariantLimit({ registry, maxVariants: 3, recentHits: () => 0 })

    async function store(route) {
      const clock = await registry.clock()
      const bundle = await files.bundle({ body: Buffer.from(route), headers: { 'content-type': 'text/html' } })
      return registry.commit({ route, askClock: clock, startClock: clock, pinned: false }, ['t'], bundle)
    }
    async function setLastUse(route, agoMs) {
      if (backend.isRedis) {
        const client = new Redis(backend.redis.url)
        await client.zadd(`${place.prefix}:build:${build}:evictable`, Date.now() - agoMs, route)
        return client.disconnect()
      }
      const db = new DatabaseSync(join(place.dir, 'registry.sqlite'), { timeout: 10_000 })
      db.prepare('UPDATE pages SET used_at = ? WHERE route = ?').run(Date.now() - agoMs, route)
      db.close()
    }
    return {
      registry,
      place,
      stop,
      store,
      setLastUse,
      visit: (value, make = () => store(variant(value))) => limit.admit(variant(value), make),
      known: async () => (await registry.select({ all: true })).sort(),
    }
  }

  async function openWithIdleVariant() {
    const site = await open()
    for (const route of ['/a', variant('de'), variant('junk')]) await site.store(route)
    for (const route of ['/a', variant('junk')]) await site.setLastUse(route, VARIANT_IDLE_MS + 1000)
    await site.setLastUse(variant('de'), VARIANT_IDLE_MS / 2)
    return site
  }

  it('forgets an idle variant at an edit, in place of rendering it', async () => {
    const { registry, known } = await openWithIdleVariant()
    const job = await invalidate(registry, { tags: ['t'] })
    expect((await registry.pendingItems(job.id, 0, 9)).map(item => item.route).sort()).toEqual(['/a', variant('de')])
    expect(await known()).toEqual(['/a', variant('de')])
  })

  it('forgets an idle variant at a deploy, and does not take the deploy for a visit', async () => {
    const { place, stop } = await openWithIdleVariant()
    await stop()
    const { registry, known } = await open({ build: 'next', place })
    await expect.poll(known).toEqual(['/a', variant('de')])
    const [{ usedAt }] = await registry.listUses(variant(''), 9)
    expect(usedAt).toBeLessThanOrEqual(Date.now() - VARIANT_IDLE_MS / 2)
  })

  it('replaces an idle variant however much it was visited once', async () => {
    const { registry, store, setLastUse, visit, known } = await open()
    for (const value of ['de', 'old']) await store(variant(value))
    await registry.recordUse(new Map([[variant('de'), 5], [variant('old'), 1000]]))
    await setLastUse(variant('old'), VARIANT_IDLE_MS + 1000)
    expect([await visit('fr'), await known()]).toEqual(['stored', [variant('de'), variant('fr')]])
  })

  it('takes no place for a value whose render is not stored', async () => {
    const { store, visit, known } = await open()
    for (const value of ['de', 'fr']) await store(variant(value))
    const fail = async () => 'failed'
    expect([await visit('junk', fail), await visit('junk', fail), await known()]).toEqual([undefined, 'failed', [variant('de'), variant('fr')]])
  })
})
