import { expect, it } from 'vitest'
import { healthIs } from '../support/cluster'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { startCms, startSite } from '../support/site'

async function check(app, name) {
  const { status, text } = await app.get(`/api/health?check=${name}`)
  return [status, JSON.parse(text)]
}

it('is not live before it can serve pages, and names the checks that it has', async () => {
  const cms = await startCms()
  const hold = cms.hold('/startup')
  const { app } = await startSite({ cms, env: { WAIT_FOR_DATA: '1' }, healthy: false })
  await hold.reached
  expect((await check(app, 'live'))[0]).toBe(503)
  hold.release()
  await healthIs(200, app)
  for (const name of ['live', 'ready']) expect(await check(app, name)).toEqual([200, { status: 'ok', timestamp: expect.any(String) }])
  expect(await check(app, 'alive')).toMatchObject([400, { error: 'There is no check "alive".', fix: expect.stringContaining('check=live') }])
})

describeWith('redis-server', 'in a cluster', () => {
  it('stays live while Redis is down, after a restart too', async () => {
    const redis = await startRedis()
    const { app } = await startSite({ options: { REDIS_URL: redis.url } })
    await app.generate(['/a'])
    await redis.stop()
    await healthIs(503, app)
    const live = [200, { status: 'ok', trouble: expect.stringContaining('Redis is not available') }]
    expect(await check(app, 'live')).toMatchObject(live)
    await app.restart('SIGTERM', { healthy: false })
    await expect.poll(() => check(app, 'live')).toMatchObject(live)
    expect([(await check(app, 'ready'))[0], (await app.get('/a')).cache]).toEqual([503, 'HIT'])
  })
})
