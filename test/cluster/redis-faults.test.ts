import { cpSync, existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { buildFixture } from '../support/build'
import { fileOf, healthIs, jobEnds, startServers, visitAll } from '../support/cluster'
import { tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startLine, startRedis } from '../support/redis'

describeWith('redis-server', 'three machines', () => {
  let redis, line, cms, apps, publish, a, b, c

  beforeAll(async () => {
    await buildFixture('site')
    redis = await startRedis()
    line = await startLine(redis)
    ;({ cms, apps, publish } = await startServers(...[redis, redis, line].map(({ url }) => ({ options: { REDIS_URL: url } }))))
    ;[a, b, c] = apps
  })

  async function stored(...routes) {
    for (const route of routes) publish(route, 'v1')
    await a.generate(routes)
    await visitAll(apps, routes[0])
    for (const route of routes) publish(route, 'v2')
  }

  it.each([
    ['replays the log', '/replay', () => {}],
    ['starts afresh when the log has moved on', '/afresh', () => redis.call('XTRIM', 'nuxt-jit:log', 'MAXLEN', 1)],
  ])('a machine that was cut off %s before it reports healthy', async (_, route, meanwhile) => {
    await stored(route, `${route}-deleted`, `${route}-same`)
    line.cut()
    await healthIs(503, c)
    expect((await a.invalidate({ tags: [route] })).success).toBe(true)
    await a.remove([`${route}-deleted`])
    await meanwhile()
    line.mend()
    await healthIs(200, c)
    expect([await visitAll([c], route), await visitAll([c], `${route}-same`), existsSync(join(c.publicDir, `${route}-deleted`))]).toEqual([['HIT v2'], ['HIT v1'], false])
  })

  it.each([
    ['down', () => redis.stop(), () => redis.start()],
    ['frozen', () => redis.signal('SIGSTOP'), () => redis.signal('SIGCONT')],
  ])('serves on while Redis is %s, refuses changes, and recovers', async (name, fail, recover) => {
    const route = `/${name}`
    await stored(route, `${route}-job`)
    const hold = cms.hold(`${route}-job`)
    const { job } = await a.invalidate({ tags: [`${route}-job`], wait: false })
    await hold.reached
    await fail()
    for (const answer of await Promise.all([a.invalidate({ tags: [route] }), b.generate(['/x']), c.remove([route])])) {
      expect(answer).toMatchObject({ status: 503, success: false, error: expect.stringContaining('Redis') })
    }
    await healthIs(503, ...apps)
    hold.release()
    await b.restart('SIGKILL', { healthy: false })
    await expect.poll(async () => (await b.get('/api/health')).text).toContain('Redis')
    expect([await visitAll(apps, route), await visitAll(apps, `${route}-new`)]).toEqual([Array(3).fill('HIT v1'), Array(3).fill(`BYPASS Page ${route}-new`)])

    await recover()
    await healthIs(200, ...apps)
    await jobEnds(b, job)
    await b.invalidate({ tags: [route] })
    expect([await visitAll(apps, route), await visitAll(apps, `${route}-job`)]).toEqual([Array(3).fill('HIT v2'), Array(3).fill('HIT v2')])
  })

  const data = () => join(redis.dir, 'appendonlydir')

  it('serves nothing stale when Redis comes back from an older snapshot', async () => {
    await stored('/rollback')
    await redis.stop()
    const snapshot = tempDir()
    cpSync(data(), snapshot, { recursive: true })
    await redis.start()
    await healthIs(200, ...apps)
    await a.invalidate({ tags: ['/rollback'] })
    await redis.stop()
    await healthIs(503, ...apps)
    rmSync(data(), { recursive: true })
    cpSync(snapshot, data(), { recursive: true })
    await redis.start()
    await healthIs(200, ...apps)
    expect(await visitAll(apps, '/rollback')).toEqual(Array(3).fill(expect.stringContaining('v2')))
  })

  it('serves nothing stale when Redis comes back empty, and its pages return', async () => {
    await stored('/emptied', '/unvisited')
    // The third machine never hears of this invalidation.
    line.cut()
    await a.invalidate({ tags: ['/emptied'] })
    await redis.stop()
    await healthIs(503, ...apps)
    rmSync(data(), { recursive: true })
    await redis.start()
    line.mend()
    await healthIs(200, ...apps)
    expect(await visitAll(apps, '/emptied')).toEqual(Array(3).fill(expect.stringContaining('v2')))
    await expect.poll(() => fileOf(c, '/unvisited')).toContain('v2')
  })

  it('notices a flush', async () => {
    await stored('/flushed')
    await redis.call('FLUSHALL')
    await expect.poll(() => apps.map(app => fileOf(app, '/flushed').includes('v2'))).toEqual([true, true, true])
    await healthIs(200, ...apps)
    publish('/flushed', 'v3')
    await b.invalidate({ tags: ['/flushed'] })
    expect(await visitAll(apps, '/flushed')).toEqual(Array(3).fill('HIT v3'))
  })

  it('shuts down cleanly', async () => {
    expect(await Promise.all(apps.map(app => app.stop()))).toEqual([0, 0, 0])
    expect(apps.map(app => app.logs()).join()).not.toMatch(/unhandled/i)
  })
})
