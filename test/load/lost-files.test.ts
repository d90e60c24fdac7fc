import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { fileOf, routesOf, visitAll } from '../support/cluster'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { startSite } from '../support/site'

it('renders known pages again in a new container, the most visited first', async () => {
  const { app: old, cms } = await startSite()
  await old.generate(['/rare', '/popular', '/query?page=2'])
  for (let visit = 0; visit < 3; visit++) await old.get('/popular')
  await old.stop()

  const hold = cms.hold('/popular')
  const { app } = await startSite({ cms, dataDir: old.dataDir, options: { CONCURRENCY: 1 } })
  await hold.reached
  expect(cms.calls('/rare')).toBe(1)
  hold.release()
  await expect.poll(() => app.files()).toEqual(old.files())
  expect(await visitAll([app], '/rare')).toEqual(['HIT Page /rare'])
})

it('renders only the pages that have lost a file', async () => {
  const { app, cms } = await startSite()
  const routes = routesOf('page', 150)
  await app.generate(routes)
  await app.stop()
  rmSync(join(app.publicDir, 'page/3'), { recursive: true })
  rmSync(join(app.publicDir, 'page/149/index.html.br'))
  await app.start()
  await expect.poll(() => app.logs()).toMatch(/ended in .* 2 stored/)
  expect(routes.filter(route => cms.calls(route) > 1)).toEqual(['/page/3', '/page/149'])
  expect((await app.get('/page/149', { headers: { 'accept-encoding': 'br' } })).cache).toBe('HIT')
})

describeWith('redis-server', 'in a cluster', () => {
  it('fetches them from Redis, and renders none', async () => {
    const options = { REDIS_URL: (await startRedis()).url }
    const { app: old, cms } = await startSite({ options })
    const routes = [...routesOf('page', 25), '/built']
    cms.set('/built', { title: 'Edited' })
    await old.generate(routes)
    await old.stop()

    const renders = routes.map(cms.calls)
    const { app } = await startSite({ cms, options, dataDir: old.dataDir })
    await expect.poll(() => app.files()).toEqual(old.files())
    expect(fileOf(app, '/built')).toContain('Edited')
    expect([await visitAll([app], '/page/7'), routes.map(cms.calls)]).toEqual([['HIT Page /page/7'], renders])
  })
})
