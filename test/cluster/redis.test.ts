import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { buildFixture } from '../support/build'
import { startPurgeApi } from '../support/cdn'
import { fileOf, jobEnds, routesOf, startServers, visitAll } from '../support/cluster'
import { run, tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { REBUILT, startSite, titleOf } from '../support/site'

describeWith('redis-server', 'three machines', () => {
  let redis, cms, apps, publish, a, b, c

  beforeAll(async () => {
    await buildFixture('site')
    redis = await startRedis()
    const options = { REDIS_URL: redis.url, REDIS_PREFIX: 'shop', CONCURRENCY: 3 }
    ;({ cms, apps, publish } = await startServers({ options }, { options }, { options: { ...options, WORKERS: 1 } }))
    ;[a, b, c] = apps
  })

  it('renders a first visit once, whichever machines it reaches', async () => {
    const answers = await Promise.all([visitAll(apps, '/first'), visitAll(apps, '/first')])
    expect(answers.flat()).toEqual(Array(6).fill(expect.stringMatching(/^(?:MISS|HIT) Page \/first$/)))
    expect(cms.calls('/first')).toBe(1)
  })

  it('takes any call on any machine, and has it on every disk when it answers', async () => {
    publish('/page', 'v0')
    await c.generate(['/page'])
    for (const [index, app] of apps.entries()) {
      publish('/page', `v${index + 1}`)
      expect(await app.invalidate({ tags: ['/page'] })).toMatchObject({ success: true, regenerated: ['/page'] })
      for (const other of apps) expect(fileOf(other, '/page')).toContain(`v${index + 1}`)
      expect(await visitAll(apps, '/page')).toEqual(Array(3).fill(`HIT v${index + 1}`))
    }
    const payloads = await Promise.all(apps.map(app => app.get('/page/_payload.json', { headers: { 'accept-encoding': 'br' } })))
    expect([cms.calls('/page'), new Set(payloads.map(payload => `${payload.cache}${payload.headers.etag}`)).size]).toEqual([4, 1])
    expect(await b.remove(['/page'])).toMatchObject({ removed: ['/page'] })
    expect(apps.filter(app => existsSync(join(app.publicDir, 'page')))).toEqual([])
  })

  it('crawls, and shares binary files and the build\'s own pages', async () => {
    cms.set('/files/og.png', { type: 'image/png', base64: 'iVBORwD/gA==' })
    cms.set('/hub', { links: ['/spoke'] })
    expect((await a.generate(['/hub', '/files/og.png'], { crawl: true })).results.map(result => result.route)).toContain('/spoke')
    const images = await Promise.all(apps.map(app => app.get('/files/og.png')))
    expect(images.map(image => [image.cache, image.body])).toEqual(Array(3).fill(['HIT', Buffer.from('iVBORwD/gA==', 'base64')]))
    expect(await visitAll(apps, '/built')).toEqual(Array(3).fill('HIT Page /built'))
  })

  it('discards a first render that another machine\'s invalidation overtook', async () => {
    publish('/race', 'v1')
    const hold = cms.hold('/race')
    const first = a.get('/race')
    await hold.reached
    publish('/race', 'v2')
    await b.invalidate({ tags: ['/race'] })
    hold.release()
    expect(titleOf(await first)).toBe('v2')
  })

  it('keeps the last good copy through a CMS outage, and retries', async () => {
    publish('/outage', 'v1')
    await a.generate(['/outage'])
    cms.set('/outage', { status: 500 })
    expect((await b.invalidate({ tags: ['/outage'] })).success).toBe(false)
    expect(await visitAll(apps, '/outage')).toEqual(Array(3).fill('STALE v1'))
    publish('/outage', 'v2')
    await expect.poll(() => fileOf(c, '/outage')).toContain('v2')
  })

  it('shares tagged data', async () => {
    const titles = []
    cms.set('/shown', { api: '/api/tagged-function?path=/data' })
    for (const version of ['v1', 'v2']) {
      publish('/data', version)
      await a.invalidate({ tags: ['/data'] })
      for (const app of apps) titles.push(JSON.parse((await app.get('/api/tagged-function?path=/data')).text).title)
    }
    expect([titles, cms.calls('/data')]).toEqual([['v1', 'v1', 'v1', 'v2', 'v2', 'v2'], 2])
    // Stored pages have a value of their own, which they share too.
    for (const app of apps) await app.generate(['/shown'])
    expect(cms.calls('/data')).toBe(3)
  })

  it('keeps every key under its prefix', async () => {
    expect((await redis.call('KEYS', '*')).filter(key => !key.startsWith('shop:'))).toEqual([])
  })

  it('spreads a large job over all machines, rendering each page once', async () => {
    const routes = routesOf('spread', 90)
    for (const route of routes) cms.set(route, { api: '/api/pid' })
    expect((await a.generate(routes)).summary.generated).toBe(90)
    expect(new Set(routes.map(route => /rendered by \d+/.exec(fileOf(b, route))[0])).size).toBe(3)
    expect(routes.map(cms.calls)).toEqual(Array(90).fill(1))
  })

  it('finishes a job whose machine is killed with renders in flight, which catches up when it returns', async () => {
    const routes = routesOf('killed', 60)
    for (const route of routes) cms.set(route, { title: 'v1', tags: ['killed'] })
    await a.generate(routes)
    for (const route of routes) cms.set(route, { title: 'v2', tags: ['killed'] })
    // Every slot of every machine ends up holding one of these.
    const holds = routes.map(route => cms.hold(route))
    const { job } = await a.invalidate({ tags: ['killed'], wait: false })
    await expect.poll(() => routes.filter(route => cms.calls(route) === 2)).toHaveLength(9)
    await a.stop('SIGKILL')
    for (const hold of holds) hold.release()
    expect(await jobEnds(b, job)).toMatchObject({ total: 60, done: 60, failed: 0 })
    expect(routes.filter(route => cms.calls(route) > 2)).toHaveLength(3)
    await a.start()
    for (const app of apps) expect(routes.filter(route => !fileOf(app, route).includes('v2'))).toEqual([])
  })
})

describeWith('redis-server', 'a cluster', () => {
  it('shares its generated token, over TLS', async () => {
    const cwd = tempDir()
    await run('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=redis', '-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', 'key', '-out', 'cert'], { cwd })
    const tls = { cert: join(cwd, 'cert'), key: join(cwd, 'key') }
    const server = { options: { REDIS_URL: (await startRedis({ tls })).url, TOKEN: '' }, env: { NODE_EXTRA_CA_CERTS: tls.cert } }
    const { apps } = await startServers(server, server)
    const [first, second] = apps.map(app => readFileSync(join(app.dataDir, 'token'), 'utf8'))
    const answer = await apps[1].get('/api/generate', { method: 'POST', body: '{"routes":["/a"]}', headers: { authorization: `Bearer ${first}` } })
    expect([second, JSON.parse(answer.text).success]).toEqual([first, true])
  })

  it('runs two processes of one machine on one dataDir', async () => {
    const server = { dataDir: tempDir(), options: { REDIS_URL: (await startRedis()).url, OUTPUT_DIR: tempDir() } }
    const { apps, publish } = await startServers(server, server)
    const routes = routesOf('twins', 30)
    for (const version of ['v1', 'v2']) {
      for (const route of routes) publish(route, version)
      await apps[0].generate(routes)
      for (const route of routes) expect(await visitAll(apps, route)).toEqual(Array(2).fill(`HIT ${version}`))
    }
  })

  it('takes a machine\'s routes along into Redis, and back out', async () => {
    const { cms, app } = await startSite()
    await app.generate(['/kept'])
    await app.stop()
    for (const [title, REDIS_URL] of [['in Redis', (await startRedis()).url], ['alone again', '']]) {
      cms.set('/kept', { title })
      const moved = (await startSite({ cms, dataDir: app.dataDir, options: { REDIS_URL } })).app
      await expect.poll(() => moved.routes('prefix=/kept')).toMatchObject([{ state: 'fresh' }])
      expect(await visitAll([moved], '/kept')).toEqual([`HIT ${title}`])
      await moved.stop()
    }
  })

  it('runs two builds at once, and lets the retired one expire', async () => {
    const [redis, cdn] = [await startRedis(), await startPurgeApi('fastly')]
    const options = { REDIS_URL: redis.url, REDIS_RETENTION: 10, CDN_REPEAT_AFTER: 0, CDN_PROVIDER: 'fastly', CDN_URL: cdn.url, CDN_TOKEN: 'cdn-token', CDN_SERVICE: 's1' }
    const { cms, apps: [old], publish } = await startServers({ options })
    publish('/page', 'v1')
    await old.generate(['/page'])
    const { app: next } = await startSite({ cms, options, config: REBUILT })
    await expect.poll(() => next.routes('prefix=/page')).toMatchObject([{ state: 'fresh' }])

    for (const [app, version] of [[old, 'v2'], [next, 'v3']]) {
      publish('/page', version)
      await app.invalidate({ tags: ['/page'] })
      const pages = await Promise.all([old.get('/page'), next.get('/page')])
      expect(pages.map(page => [titleOf(page), page.text.includes('"rebuilt"')])).toEqual([[version, false], [version, true]])
    }

    const builds = async () => new Set((await redis.call('KEYS', 'nuxt-jit:build:*')).map(key => key.split(':')[2])).size
    expect(await builds()).toBe(2)
    cdn.calls.length = 0
    await old.stop()
    await expect.poll(() => cdn.calls).toContainEqual(['jit-site'])
    await expect.poll(builds, { timeout: 40_000 }).toBe(1)
    expect(await visitAll([next], '/page')).toEqual(['HIT v3'])
  })
})
