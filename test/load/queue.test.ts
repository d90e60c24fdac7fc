import { once } from 'node:events'
import { request } from 'node:http'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { jobEnds, routesOf } from '../support/cluster'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { startSite, titleOf } from '../support/site'

const HTML = { headers: { 'accept': 'text/html', 'sec-fetch-mode': 'navigate' } }

function describeQueue(backendOptions) {
  async function start(options) {
    const { app, cms } = await startSite({ options: { ...await backendOptions(), ...options } })
    onTestFinished(() => app.stop('SIGKILL'))
    await app.get('/warm')
    async function metric(name) {
      const { text } = await app.get('/api/metrics', { headers: { authorization: 'Bearer test-token' } })
      return Number(text.split(`\nnuxt_jit_${name} `)[1].split('\n')[0])
    }
    /** Visits whose renders hang until `release`. */
    async function hang(routes) {
      const holds = routes.map(route => cms.hold(route))
      const visits = routes.map(route => app.get(route))
      await Promise.all(holds.map(hold => hold.reached))
      return () => Promise.all([...visits, ...holds.map(hold => hold.release())])
    }
    /** With `concurrency: 1`, a lane starts no more renders once two of its own hang. */
    const jam = () => hang(routesOf('hanging', 2))
    return { app, cms, metric, hang, jam }
  }

  it('gives a job its share while a crawler fills the queue', async () => {
    const { app, cms, metric } = await start({ CONCURRENCY: 2, QUEUE_TIMEOUT: 600 })
    const pages = routesOf('page', 6)
    await app.generate(pages)
    const junk = routesOf('missing', 100)
    const holds = junk.map(route => cms.hold(route))
    const crawl = Promise.all(junk.map(route => app.get(route, HTML)))
    await expect.poll(() => metric('visits_waiting')).toBe(100)
    expect(await metric('queue_depth')).toBe(100)
    for (const hold of holds) hold.reached.then(() => setTimeout(hold.release, 100))

    expect(await app.invalidate({ routes: pages })).toMatchObject({ success: true, summary: { success: 6 } })
    expect(junk.filter(route => !cms.calls(route)).length).toBeGreaterThan(0)
    expect(new Set((await crawl).map(response => response.status))).toEqual(new Set([404]))
  })

  it('renders on while pages hang', async () => {
    const { app, hang } = await start({ QUEUE_TIMEOUT: 600, RENDER_TIMEOUT: 600 })
    const release = await hang(routesOf('hanging', 10))
    expect([(await app.get('/other')).cache, (await app.generate(['/generated'])).success]).toEqual(['MISS', true])
    await release()
  })

  it('keeps the jobs\' half free while every visit hangs', async () => {
    const { app, cms } = await start({ CONCURRENCY: 2, QUEUE_TIMEOUT: 600, RENDER_TIMEOUT: 600 })
    const routes = routesOf('hanging', 12)
    const holds = routes.map(route => cms.hold(route))
    const visits = Promise.all(routes.map(route => app.get(route)))
    await expect.poll(() => routes.filter(cms.calls).length).toBe(5)
    expect([(await app.generate(routesOf('page', 4))).success, routes.filter(cms.calls).length]).toEqual([true, 5])
    for (const hold of holds) hold.release()
    await visits
  })

  it('serves old copies at once while their refreshes wait', async () => {
    const { app, cms, metric, jam } = await start({ CONCURRENCY: 1, QUEUE_TIMEOUT: 600, RENDER_TIMEOUT: 600 })
    const pages = routesOf('timed', 4)
    for (const route of pages) await app.get(route)
    // It takes longer than they are fresh.
    const release = await jam()
    for (const route of pages) expect((await app.get(route)).cache).toBe('STALE')
    expect(await metric('overload_total{result="stale"}')).toBe(3)
    await release()
    await expect.poll(() => pages.map(cms.calls)).toEqual([2, 2, 2, 2])
  })

  it('drops the visits whose clients have left', async () => {
    const { app, cms, metric, jam } = await start({ CONCURRENCY: 1, QUEUE_TIMEOUT: 600, RENDER_TIMEOUT: 600 })
    const release = await jam()
    const abandoned = routesOf('abandoned', 40)
    const clients = [...abandoned, '/wanted'].map(path => request(app.url, { path, agent: false }).on('error', () => {}).end())
    const patient = app.get('/wanted')
    await expect.poll(() => metric('visits_waiting')).toBe(44)
    await Promise.all(clients.map(client => once(client.destroy(), 'close').catch(() => {})))
    await expect.poll(() => metric('overload_total{result="dropped"}')).toBe(41)
    await release()

    expect((await patient).cache).toBe('MISS')
    await app.generate(['/last'])
    expect(abandoned.filter(cms.calls)).toEqual([])
  })

  it('renders live for those whom it has no room for, and past the cap answers 503', async () => {
    const { app, cms, metric, jam } = await start({ CONCURRENCY: 1, QUEUE_TIMEOUT: 8, RENDER_TIMEOUT: 600, MAX_LIVE_RENDERS: 1 })
    await app.generate(['/expired'])
    const release = await jam()
    const held = routesOf('held', 2).map(route => cms.hold(route))
    await app.generate(routesOf('held', 2), { wait: false })
    await Promise.all(held.map(hold => hold.reached))
    cms.set('/expired', { title: 'New' })
    const { job } = await app.invalidate({ routes: ['/expired'], mode: 'expire', wait: false })

    const fresh = await app.get('/expired')
    expect([fresh.cache, titleOf(fresh)]).toEqual(['BYPASS', 'New'])
    const slow = cms.hold('/slow')
    const live = app.get('/slow')
    await slow.reached
    const [refused, expired] = [await app.get('/refused'), await app.get('/expired')]
    expect([refused.status, refused.headers['retry-after'], refused.headers['cache-control'], cms.calls('/refused')]).toEqual([503, '5', 'private, no-store', 0])
    expect(expired.status).toBe(503)
    slow.release()
    expect([(await live).status, (await live).cache]).toEqual([200, 'BYPASS'])
    expect(await Promise.all(['live', 'refused'].map(result => metric(`overload_total{result="${result}"}`)))).toEqual([2, 2])

    for (const hold of held) hold.release()
    await release()
    await jobEnds(app, job)
    expect([(await app.get('/refused')).cache, titleOf(await app.get('/expired'))]).toEqual(['MISS', 'New'])
  })

  it('renders the most visited pages of an invalidation first', async () => {
    const { app, cms } = await start({ CONCURRENCY: 1 })
    const pages = routesOf('page', 12)
    await app.generate(pages)
    for (const route of ['/page/9', '/page/4', '/page/9']) await app.get(route)
    const { regenerated } = await app.invalidate({ routes: ['/page/**'] })
    expect([regenerated.slice(0, 2), cms.calls('/page/9')]).toEqual([['/page/9', '/page/4'], 2])
  })

  it('answers a 404, an error and a redirect with one render, as a live render would', async () => {
    const { app, cms } = await start()
    cms.set('/broken', { status: 501 })
    cms.set('/renamed', { redirect: '/elsewhere' })
    const essence = ({ status, cache, headers, text }) => ({ ...headers, status, cache, 'date': 0, 'content-length': 0, 'markup': text.replace(/<script.*?<\/script>/gs, '') })
    for (const [route, status] of [['/missing/page', 404], ['/broken', 501], ['/renamed', 302]]) {
      const once = await app.get(route, HTML)
      expect([once.status, cms.calls(route)]).toEqual([status, 1])
      // The render had another URL, so this visitor needs their own. Of a redirect, that is known without a second stored render.
      expect([(await app.get(`${route}?utm_source=live`, HTML)).status, cms.calls(route)]).toEqual([status, status === 302 ? 2 : 3])
      expect(essence(once)).toEqual(essence(await app.get(`${route}?live`, HTML)))
    }
    const json = await app.get('/missing/page', { headers: { accept: 'application/json' } })
    expect([json.status, JSON.parse(json.text).statusCode]).toEqual([404, 404])
  })

  it('gives no 404 from before the webhook that published the page', async () => {
    const { app, cms, metric } = await start()
    const hold = cms.hold('/missing/soon')
    const early = app.get('/missing/soon', HTML)
    await hold.reached
    cms.set('/missing/soon', { title: 'Published' })
    await app.invalidate({ tags: ['soon'] })
    const late = app.get('/missing/soon', HTML)
    await vi.waitUntil(async () => await metric('visits_waiting') === 2, 30_000)
    hold.release()
    expect([(await early).status, titleOf(await late)]).toEqual([404, 'Published'])
  })
}

describe('on SQLite', () => describeQueue(() => ({})))

describeWith('redis-server', 'on Redis', () => describeQueue(async () => ({ REDIS_URL: (await startRedis()).url })))
