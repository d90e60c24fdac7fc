import { randomUUID } from 'node:crypto'
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest'
import { RedisLink } from '../../src/runtime/store/redis/link'
import { invalidate, openBackend } from '../support/backends'
import { routesOf } from '../support/cluster'
import { tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'

describeWith('redis-server', 'a cluster', () => {
  let redis, prefix
  beforeEach(async () => void ([redis, prefix] = [await startRedis(), randomUUID()]))

  async function machine(options) {
    const opened = await openBackend({ redis, prefix, ...options })
    onTestFinished(opened.close)
    const { registry, files } = opened
    async function store(route, text, pinned = true) {
      const clock = await registry.clock()
      await registry.commit({ route, askClock: clock, startClock: clock, pinned }, ['t'], await files.bundle({ body: Buffer.from(text), headers: { 'content-type': 'text/html' } }))
    }
    function served(route) {
      const page = registry.localPage(route)
      return page?.copy && !page.expired ? String(files.read(page.copy, 'body', 'identity')) : undefined
    }
    return { ...opened, store, served }
  }

  /** Answers with the way to take Redis back to now. */
  async function snapshot() {
    const [data, saved] = [join(redis.dir, 'appendonlydir'), tempDir()]
    cpSync(data, saved, { recursive: true })
    return async () => {
      await redis.stop()
      rmSync(data, { recursive: true })
      cpSync(saved, data, { recursive: true })
      await redis.start()
    }
  }

  /** Holds the machine's downloads of the pages with these texts. */
  function holdDownloads({ files }, ...texts) {
    const holds = Object.fromEntries(texts.map(text => [text, { reached: Promise.withResolvers(), released: Promise.withResolvers() }]))
    const bundle = files.bundle.bind(files)
    vi.spyOn(files, 'bundle').mockImplementation(async (content, known) => {
      holds[content.body]?.reached.resolve()
      await holds[content.body]?.released.promise
      return bundle(content, known)
    })
    return { reached: text => holds[text].reached.promise, release: text => holds[text].released.resolve() }
  }

  it('lets no slow process write an old page over its sibling\'s new one', async () => {
    const [writer, first] = [await machine(), await machine()]
    const second = await machine({ dir: first.dir })
    const [slow, quick] = [holdDownloads(first, 'start', 'v1', 'end'), holdDownloads(second, 'start', 'end')]
    await writer.store('/start', 'start')
    await Promise.all([slow.reached('start'), quick.reached('start')])
    await writer.store('/p', 'v1')
    await invalidate(writer.registry, { add: routesOf('many', 250) })
    await writer.store('/end', 'end')
    slow.release('start')
    await slow.reached('v1')
    await writer.store('/p', 'v2')
    quick.release('start')
    await quick.reached('end')
    slow.release('v1')
    await slow.reached('end')
    quick.release('end')
    await expect.poll(() => second.served('/end')).toBe('end')
    slow.release('end')
    await writer.registry.awaitPeers()
    expect([first.served('/p'), second.served('/p')]).toEqual(['v2', 'v2'])
  })

  it('keeps no visitor waiting on a machine that is far behind', async () => {
    const [writer, slow] = [await machine(), await machine()]
    const hold = holdDownloads(slow, 'v1')
    await writer.store('/p', 'v1')
    expect(await slow.registry.catchUp()).toBe(false)
    hold.release('v1')
    await expect.poll(() => slow.registry.catchUp()).toBe(true)
  })

  it('does not revive a page that was invalidated while redisUrl was off', async () => {
    const first = await machine()
    await first.store('/p', 'v1')
    await first.registry.awaitPeers()
    await first.stop()
    const alone = await machine({ dir: first.dir, redis: undefined })
    await invalidate(alone.registry, { tags: ['t'] })
    await alone.stop()
    const back = await machine({ dir: first.dir })
    expect([back.registry.unavailableReason, back.served('/p'), (await back.registry.census()).queued]).toEqual([undefined, undefined, 1])
  })

  it('notices an older snapshot whose log another machine has already moved on', async () => {
    const witness = await machine()
    await witness.store('/p', 'v1')
    const restore = await snapshot()
    await invalidate(witness.registry, { tags: ['t'] })
    await witness.registry.awaitPeers()
    await witness.stop()
    await restore()
    const newcomer = await machine()
    for (const route of routesOf('other', 3)) await newcomer.store(route, 'other')
    expect(newcomer.served('/p')).toBe('v1')
    await machine({ dir: witness.dir })
    await expect.poll(() => [newcomer.registry.unavailableReason, newcomer.served('/p')]).toEqual([undefined, undefined])
  })

  it('notices a lost invalidation that had no page, but voided tagged data', async () => {
    const { registry, stop, dir } = await machine()
    const [since, restore] = [await registry.clock(), await snapshot()]
    await registry.invalidate({ tags: ['data'] })
    await registry.awaitPeers()
    await stop()
    await restore()
    expect(await (await machine({ dir })).registry.isCurrent(['data'], since)).toBe(false)
  })

  it('purges the CDN of pages that an older snapshot does not know', async () => {
    const first = await machine({ hasCdn: true })
    await first.registry.acknowledge('purge', await first.registry.outbox('purge', 9))
    const restore = await snapshot()
    await first.store('/later', 'v1')
    await first.registry.awaitPeers()
    await first.stop()
    await restore()
    expect(await (await machine({ hasCdn: true, dir: first.dir })).registry.outbox('purge', 9)).toMatchObject([{ name: '*' }])
  })

  it('does not take a sibling\'s progress, during its own start, for lost writes', async () => {
    const running = await machine()
    const run = RedisLink.prototype.run
    const spy = vi.spyOn(RedisLink.prototype, 'run').mockImplementation(async function (name, ...rest) {
      const answer = await run.call(this, name, ...rest)
      if (name === 'join') await running.store('/p', 'v1').then(() => running.registry.awaitPeers())
      return answer
    })
    onTestFinished(() => spy.mockRestore())
    const starting = await machine({ dir: running.dir })
    expect([starting.served('/p'), (await starting.registry.census()).jobs]).toEqual(['v1', 0])
  })

  it('expires a retired build when a full Redis has no room for the next', async () => {
    const old = await machine({ build: 'old' })
    await expect.poll(() => old.registry.unavailableReason).toBeUndefined()
    await old.store('/p', 'v1')
    await old.stop()
    // Redis makes the bulk itself. To compress and send so large a page can take a busy machine past the link's patience.
    await redis.call('SETRANGE', `${prefix}:build:old:bulk`, 16_000_000, 'x')
    await redis.call('CONFIG', 'SET', 'maxmemory', 8_000_000)
    const retentionMs = 3600_000
    const { registry } = await machine({ build: 'new', retentionMs })
    await expect.poll(() => registry.unavailableReason).toContain('full')
    // A retention that is short enough to wait for would also retire the new build, whenever it stalls.
    // A full Redis lets a script write once it has deleted.
    await redis.call('EVAL', `redis.call('DEL', 'nothing') redis.call('ZINCRBY', KEYS[1], ${-retentionMs}, 'old')`, 1, `${prefix}:builds`)
    await expect.poll(() => registry.unavailableReason).toBeUndefined()
    expect(await redis.call('KEYS', `${prefix}:build:old:*`)).toEqual([])
  })

  it('gives a new build the old one\'s jobs, from before its start and after', async () => {
    const old = await machine({ build: 'old' })
    const before = await old.registry.createJob(['/done', '/sitemap.xml'], false)
    await old.registry.finishItem(before.id, 1, undefined, [])
    const { registry } = await machine({ build: 'new' })
    const after = await old.registry.createJob(['/late'], false)
    expect(await registry.claimJobs()).toMatchObject([{ id: before.id, total: 2, done: 1 }, { id: after.id, kind: 'generate' }])
    expect([await registry.pendingItems(before.id, 0, 9), await registry.pendingItems(after.id, 0, 9)]).toMatchObject([[{ route: '/sitemap.xml' }], [{ route: '/late' }]])
  })

  it('takes its dataDir back after a failed deploy', async () => {
    const old = await machine({ build: 'old' })
    await old.store('/p', 'old build')
    const next = await machine({ build: 'new', dir: old.dir })
    await next.store('/p', 'new build')
    await expect.poll(() => next.served('/p')).toBe('new build')
    expect(old.served('/p')).toBeUndefined()
    await next.stop()
    await expect.poll(() => [old.registry.unavailableReason, old.served('/p')], { timeout: 30_000 }).toEqual([undefined, 'old build'])
  })

  it('stays in step with a full Redis, says that it is full, and can delete pages', async () => {
    const { registry, store, served } = await machine()
    for (const route of ['/kept', '/deleted']) await store(route, 'v1')
    await redis.call('CONFIG', 'SET', 'maxmemory', 1)
    await expect(registry.invalidate({ tags: ['t'] })).rejects.toThrow('Redis is full')
    expect(await registry.remove(['/deleted'])).toEqual(['/deleted'])
    await registry.awaitPeers()
    expect([served('/kept'), served('/deleted'), (await machine()).served('/kept')]).toEqual(['v1', undefined, 'v1'])
  })

  it('can still evict the pages of visits after Redis came back empty', async () => {
    const { registry, store } = await machine()
    await store('/visited', 'v1', false)
    await store('/generated', 'v1')
    await registry.awaitPeers()
    await redis.call('FLUSHALL')
    await expect.poll(() => registry.select({ all: true })).toHaveLength(2)
    await registry.evict(0)
    expect(await registry.select({ all: true })).toEqual(['/generated'])
  })

  it('says so if Redis may evict keys', async () => {
    const error = vi.spyOn(console, 'error').mockImplementation(() => {})
    onTestFinished(() => error.mockRestore())
    await redis.call('CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lru')
    await machine()
    expect(error).toHaveBeenCalledWith(expect.stringContaining('allkeys-lru'))
  })
})
