import { randomBytes, randomUUID } from 'node:crypto'
import { beforeAll, expect, it, onTestFinished } from 'vitest'
import { openBackend } from '../support/backends'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'

describeWith('redis-server', 'a page that comes out as this machine has it', () => {
  const [first, second] = [1, 2].map(() => randomBytes(200_000).toString('hex'))
  let redis
  beforeAll(async () => void (redis = await startRedis()))

  const received = async () => Number(/total_net_input_bytes:(\d+)/.exec(await redis.call('INFO', 'stats'))[1])

  async function machine(prefix) {
    const { registry, files, close } = await openBackend({ redis, prefix })
    onTestFinished(close)
    async function commit(bundle) {
      const clock = await registry.clock()
      expect(await registry.commit({ route: '/a', askClock: clock, startClock: clock, pinned: true }, [], bundle)).toBe('stored')
      await registry.catchUp()
    }
    const bundle = text => files.bundle({ body: Buffer.from(text), headers: { 'content-type': 'text/html' } }, registry.localPage('/a')?.copy)
    async function served() {
      await registry.page('/a')
      await registry.catchUp()
      const copy = registry.localPage('/a')?.copy
      return copy && String(files.read(copy, 'body', 'identity'))
    }
    return { commit, bundle, served }
  }

  it('is not sent again, and still reaches a new machine', async () => {
    const prefix = randomUUID()
    const { commit, bundle } = await machine(prefix)
    await commit(await bundle(first))
    const before = await received()
    await commit(await bundle(first))
    expect(await received() - before).toBeLessThan(50_000)
    await expect.poll((await machine(prefix)).served).toBe(first)
  })

  it('is sent if Redis has taken another meanwhile', async () => {
    const prefix = randomUUID()
    const { commit, bundle } = await machine(prefix)
    await commit(await bundle(first))
    const again = await bundle(first)
    expect(again.isUnchanged).toBe(true)
    await commit(await bundle(second))
    await commit(again)
    await expect.poll((await machine(prefix)).served).toBe(first)
  })
})
