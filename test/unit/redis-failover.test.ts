import { randomUUID } from 'node:crypto'
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest'
import { openBackend } from '../support/backends'
import { routesOf } from '../support/cluster'
import { describeWith } from '../support/programs'
import { replicate, startLine, startRedis } from '../support/redis'

describeWith('redis-server', 'after a failover', () => {
  let old, next, line, prefix, warn
  beforeEach(async () => {
    [old, next, prefix] = [await startRedis(), await startRedis(), randomUUID()]
    line = await startLine(old)
    warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    return () => warn.mockRestore()
  })

  async function machine(redis) {
    const opened = await openBackend({ redis, prefix })
    onTestFinished(opened.close)
    const { registry, files } = opened
    await expect.poll(() => registry.unavailableReason).toBeUndefined()
    async function store(route) {
      const clock = await registry.clock()
      await registry.commit({ route, askClock: clock, startClock: clock, pinned: true }, ['t'], await files.bundle({ body: Buffer.from('v1'), headers: {} }))
      await registry.catchUp()
    }
    const stateOf = route => registry.unavailableReason ?? (registry.localPage(route)?.copy && !registry.localPage(route).expired ? 'served' : 'not served')
    return { ...opened, store, stateOf }
  }

  /** From here on the two servers differ. */
  async function part() {
    await replicate(old, next)
    await next.call('REPLICAOF', 'NO', 'ONE')
  }

  function switchOver({ leadTo, cut, mend } = line) {
    leadTo(next)
    cut()
    mend()
  }

  /** Keeps the machine from applying the log until the answer is called. */
  async function stall({ backend: { follower }, store }) {
    const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()]
    vi.spyOn(follower.pageSync, 'syncRoutes').mockImplementationOnce(() => {
      reached.resolve()
      return released.promise
    })
    await Promise.all([store('/stalled'), reached.promise])
    return released.resolve
  }

  it('renders nothing again if nothing was lost', async () => {
    const { registry, backend, store, stateOf } = await machine(line)
    await store('/p')
    await registry.invalidate({ tags: ['other'] })
    await registry.awaitPeers()
    await part()
    const back = new Promise(resolve => backend.follower.once('ready', resolve))
    switchOver()
    await back
    expect([stateOf('/p'), warn.mock.calls]).toEqual(['served', []])
  })

  it.each([
    ['an invalidation', registry => registry.invalidate({ tags: ['t'] })],
    ['a delete', registry => registry.remove(['/p'])],
  ])('notices the loss of %s that no machine had read from the log', async (_, edit) => {
    const only = await machine(line)
    await only.store('/p')
    const resume = await stall(only)
    await part()
    await expect.poll(() => edit(only.registry)).toBeTruthy()
    switchOver()
    resume()
    await expect.poll(() => only.stateOf('/p')).toBe('not served')
    expect(warn.mock.calls).toEqual([[expect.stringContaining('lost recent writes')]])
  })

  it('notices a loss when the new primary\'s log has moved on, and no command has failed', async () => {
    const slow = await machine(line)
    await slow.store('/p')
    await part()
    await slow.registry.invalidate({ tags: ['t'] })
    await slow.registry.catchUp()
    const other = await machine(next)
    for (const route of routesOf('other', 5)) await other.store(route)
    line.leadTo(next)
    slow.backend.link.redis.disconnect(true)
    await expect.poll(() => other.stateOf('/p')).toBe('not served')
  })

  it('notices an invalidation that the old primary took after the new one had been mended', async () => {
    const lateLine = await startLine(old)
    const [early, late] = [await machine(line), await machine(lateLine)]
    await late.store('/p')
    await part()
    await early.store('/lost')
    switchOver()
    await expect.poll(() => [warn.mock.calls.length, early.stateOf('/p')]).toEqual([1, 'not served'])
    await early.store('/p')
    await expect.poll(() => early.stateOf('/p')).toBe('served')

    await late.registry.invalidate({ tags: ['t'] })
    switchOver(lateLine)
    await expect.poll(() => [warn.mock.calls.length, early.stateOf('/p')]).toEqual([2, 'not served'])
  })
})
