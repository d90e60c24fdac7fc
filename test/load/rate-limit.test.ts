import { once } from 'node:events'
import { createServer } from 'node:http'
import { describe, expect, it, onTestFinished } from 'vitest'
import { routesOf } from '../support/cluster'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { startSite, titleOf } from '../support/site'

/** A CMS for the site fixture. `judge` gets the times of the requests that it has served, and answers with a refusal's headers. */
async function startLimitedCms(judge) {
  const [served, refused] = [[], []]
  const server = createServer((req, res) => {
    const path = new URL(req.url, 'http://cms').searchParams.get('path')
    const headers = judge(served, path)
    ;(headers ? refused : served).push(Date.now())
    res.writeHead(headers ? 429 : 200, { 'content-type': 'application/json', ...headers }).end(JSON.stringify({ title: `Page ${path}` }))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, served, refused }
}

const fiveASecond = headers => served => served.at(-5) > Date.now() - 1000 ? headers : undefined

function describeLimits(backendOptions) {
  async function start(judge, options) {
    const site = await startSite({ cms: await startLimitedCms(judge), options: { ...await backendOptions(), ...options } })
    onTestFinished(() => site.app.stop('SIGKILL'))
    return site
  }

  it.each([['with', { 'retry-after': '1' }], ['without', {}]])('finishes a site whose CMS allows five a second, %s Retry-After', async (_, headers) => {
    const { app, cms } = await start(fiveASecond(headers))
    const answer = await app.generate(routesOf('page', 40))
    expect([answer.success, answer.summary.generated, cms.refused.length > 0]).toEqual([true, 40, true])
    expect(app.logs()).toContain('maxRequestRate')
  })

  it('makes no request before the time that Retry-After names, and lets visitors pass meanwhile', async () => {
    let reopensAt = 0
    const { app, cms } = await start((_, path) => {
      if (path !== '/page/3' || reopensAt) return
      reopensAt = Math.ceil(Date.now() / 1000 + 4) * 1000
      return { 'retry-after': new Date(reopensAt).toUTCString() }
    }, { CONCURRENCY: 1 })
    const generating = app.generate(routesOf('page', 8))
    await expect.poll(() => cms.refused.length).toBe(1)
    expect(titleOf(await app.get('/visited'))).toBe('Page /visited')
    expect((await generating).success).toBe(true)
    // The first three, the visitor's, and the HTTP client's own retry of the fourth. In a cluster the next two may have begun.
    expect(cms.served.filter(time => time < reopensAt).length).toBeLessThanOrEqual(7)
  })

  it('keeps within maxRequestRate', async () => {
    const { app, cms } = await start(() => undefined, { MAX_REQUEST_RATE: 5 })
    const begun = Date.now()
    expect((await app.generate(routesOf('page', 16))).success).toBe(true)
    expect(cms.served.filter((time, index) => time - begun < index * 200)).toEqual([])
  })

  it('fails the pages of a CMS that is closed for long, keeps their copies, and asks it no more', async () => {
    let isClosed = false
    const { app, cms } = await start(() => isClosed && { 'retry-after': '3600' }, { CONCURRENCY: 1 })
    const pages = routesOf('page', 20)
    await app.generate([...pages, '/api/echo'])
    isClosed = true
    const { success, failed } = await app.invalidate({ routes: pages })
    expect([success, failed.filter(({ route }) => pages.includes(route)).length, failed.at(-1).error]).toEqual([false, 20, expect.stringContaining('wants no requests until')])
    expect([cms.refused.length <= 6, (await app.get('/page/19')).cache]).toEqual([true, 'STALE'])
    // It asks the CMS for nothing.
    expect((await app.invalidate({ routes: ['/api/echo'] })).success).toBe(true)
  })

  it('fails only those new pages that a closed CMS has refused', async () => {
    const { app } = await start((_, path) => path.startsWith('/closed') && { 'retry-after': '3600' }, { CONCURRENCY: 1 })
    const { results } = await app.generate(['/closed/1', '/closed/2', ...routesOf('page', 6)])
    expect(results.map(({ success }) => success)).toEqual([false, false, true, true, true, true, true, true])
    expect(results[1].error).toContain('wants no requests until')
  })
}

describe('on SQLite', () => describeLimits(() => ({})))

describeWith('redis-server', 'on Redis', () => describeLimits(async () => ({ REDIS_URL: (await startRedis()).url })))
