import { expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startSite } from '../support/site'

const { app, cms } = await startSite({ options: { ORIGIN: 'https://shop.example' } })
const refusal = status => ({ status, success: false, error: expect.any(String), fix: expect.any(String) })

async function post(path, body, headers = { authorization: `Bearer ${TOKEN}` }, method = 'POST') {
  const { status, text } = await app.get(path, { method, body, headers })
  return { status, ...JSON.parse(text) }
}

it('answers health without the token, and nothing else', async () => {
  expect(await post('/api/health', undefined, {}, 'GET')).toEqual({ status: 'ok', timestamp: expect.any(String) })
  for (const [method, path] of [['POST', 'generate'], ['POST', 'invalidate'], ['DELETE', 'route'], ['GET', 'routes'], ['GET', 'jobs/1']]) {
    for (const headers of [{}, { authorization: 'Bearer wrong' }]) expect(await post(`/api/${path}`, undefined, headers, method)).toEqual(refusal(401))
  }
})

it('counts pages and payloads, and does the others when one route fails', async () => {
  expect(await app.generate(['/one', 'https://shop.example/two', '/one/'])).toEqual({
    status: 200,
    success: true,
    summary: { requested: 2, generated: 2, discovered: 2, total: 4 },
    results: ['/one', '/two'].map(route => ({ route, success: true, cacheTags: [], learnedTags: [], discoveredRoutes: [`${route}/_payload.json`] })),
  })
  expect(await app.generate(['/missing', '/three'])).toMatchObject({ status: 200, success: false, summary: { requested: 2, generated: 1 } })
})

it('follows prerenderRoutes() and x-nitro-prerender, each route once', async () => {
  cms.set('/hub', { discover: ['/spoke'], headers: { 'x-nitro-prerender': `${encodeURIComponent('/日本')}, /spoke, /../x` } })
  cms.set('/spoke', { discover: ['/hub'] })
  const { summary, results } = await app.generate(['/hub'])
  expect(summary).toEqual({ requested: 1, generated: 1, discovered: 5, total: 6 })
  expect(results[0].discoveredRoutes).toEqual(['/hub/_payload.json', '/spoke', '/日本'])
  expect([cms.calls('/hub'), (await app.get('/spoke')).cache]).toEqual([1, 'HIT'])
})

it.each(['a', '', '//host/a', 'https://other.example/a', '/a/../b', '/%2e%2E/b', '/a%2f..%2fb', '/a\\..\\b', '/%252e%252e/b', 'https://shop.example/a/../b', '/_nuxt/x.js', '/%5Fnuxt', '/a\n', '/a%00', '/%E6%9', 7, null])('refuses a whole call for the route %j', async (route) => {
  await app.generate(['/kept'])
  const calls = cms.calls('/kept')
  for (const call of [app.generate, app.remove, routes => app.invalidate({ routes })]) expect(await call(['/kept', route])).toEqual(refusal(400))
  expect([cms.calls('/kept'), (await app.get('/kept')).cache]).toEqual([calls, 'HIT'])
})

it.each(['', '{', 'null', '[]', '{}', '{"tags":[]}', '{"tags":[""]}', '{"tags":{}}', '{"all":"yes"}', '{"all":true,"mode":"x"}', '{"all":true,"wait":0}'])('refuses the body %j', async (body) => {
  expect(await post('/api/invalidate', body)).toEqual(refusal(400))
})

it('reads JSON with a BOM, in UTF-16 and under any content type', async () => {
  const headers = { 'authorization': `Bearer ${TOKEN}`, 'content-type': 'application/x-www-form-urlencoded' }
  for (const encoding of ['utf8', 'utf16le']) {
    expect((await post('/api/generate', Buffer.from('\uFEFF{"routes":["/é"]}', encoding), headers)).results[0]).toMatchObject({ route: '/é', success: true })
  }
})

it('enforces the limits and the methods', async () => {
  expect(await app.invalidate({ tags: Array.from({ length: 100_001 }, (_, n) => `t${n}`) })).toEqual(refusal(413))
  expect(await app.generate(Array.from({ length: 100_001 }, (_, n) => `/${n}`))).toEqual(refusal(413))
  expect(await app.invalidate({ tags: ['x'.repeat(1025)] })).toEqual(refusal(400))
  expect((await app.invalidate({ tags: Array.from({ length: 100_000 }, (_, n) => `t${n}`) })).success).toBe(true)
  expect(await post('/api/invalidate', `{"all":true}${' '.repeat(2 ** 24)}`)).toEqual(refusal(413))
  expect(await app.api('GET', '/generate')).toEqual(refusal(405))
  expect(await app.api('GET', '/jobs/none')).toEqual(refusal(404))
  expect(await app.api('GET', '/routes?limit=x')).toEqual(refusal(400))
})

it('lists routes by tag and prefix, a page at a time', async () => {
  for (const n of [1, 2, 3]) cms.set(`/list/${n}`, { tags: [n === 2 ? 'even' : 'odd'] })
  await app.generate(['/list/1', '/list/2', '/list/3', '/listing'])
  const first = await app.api('GET', '/routes?prefix=/list/&limit=2')
  const second = await app.api('GET', `/routes?prefix=/list/&limit=2&cursor=${first.cursor}`)
  expect([...first.routes, ...second.routes].map(page => page.route)).toEqual(['/list/1', '/list/2', '/list/3'])
  expect(second.cursor).toBeNull()
  expect(await app.routes('tag=even')).toEqual([{ route: '/list/2', tags: ['even'], learnedTags: [], state: 'fresh', renderedAt: expect.any(String), bytes: (await app.get('/list/2')).body.length }])
})

it('offers the same operations to server code', async () => {
  const call = (name, ...args) => post('/api/utils', JSON.stringify({ name, args }), { 'content-type': 'application/json' })
  cms.set('/util', { tags: ['util'] })
  expect((await call('generateRoutes', ['/util'])).summary.generated).toBe(1)
  expect((await call('invalidateTags', 'util')).regenerated).toEqual(['/util'])
  expect((await call('invalidateRoutes', ['/util'], { wait: false })).job).toEqual(expect.any(String))
  expect((await call('deleteRoutes', ['/util'])).removed).toEqual(['/util'])
})

it('calls the six hooks, heeds their routes and survives their errors', async () => {
  const { app, cms } = await startSite({ env: { REPORT_HOOKS: '1' } })
  cms.set('/swap-me', { tags: ['t'] })
  await app.get('/swap-me')
  expect((await app.generate(['/swap-me'])).results[0].route).toBe('/swapped')
  expect((await app.invalidate({ tags: ['t'] })).regenerated).toEqual(['/swapped'])
  expect((await app.remove(['/swap-me'])).removed).toEqual(['/swapped'])
  const results = [{ route: '/swapped', success: true }]
  await expect.poll(() => [...app.logs().matchAll(/^hook (.*)/gm)].map(match => JSON.parse(match[1]))).toMatchObject([
    { name: 'beforeGenerate', routes: ['/swap-me'] },
    { name: 'afterGenerate', routes: ['/swapped'], results, totalGenerated: 1, totalDiscovered: 1 },
    { name: 'beforeInvalidate', tags: ['t'], all: false, routes: ['/swap-me'] },
    { name: 'afterInvalidate', tags: ['t'], all: false, routes: ['/swapped'], results, failed: [] },
    { name: 'beforeDelete', routes: ['/swap-me'] },
    { name: 'afterDelete', routes: ['/swapped'] },
  ])
  expect(app.logs()).toContain('A faulty hook')
})
