import { expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startPurgeApi } from '../support/cdn'
import { routesOf } from '../support/cluster'
import { enterDraft } from '../support/draft'
import { startSite } from '../support/site'
import { deliver, SECRET, startHookedSite } from '../support/webhooks'

const { app, cms } = await startHookedSite({ options: { CI: true, CDN_URL: (await startPurgeApi('own')).url }, env: { DRAIN_LOG: 1 } })
const eventsOf = (app, start = '') => app.logs().split('\n').filter(line => line.startsWith(`${start}{`)).map(line => JSON.parse(line.slice(start.length))).filter(line => line.requestId)
const under = (requestId, start) => () => eventsOf(app, start).filter(event => event.requestId === requestId)
const post = (path, body, headers) => app.get(`/api${path}`, { method: 'POST', body: JSON.stringify(body), headers: { authorization: `Bearer ${TOKEN}`, ...headers } })

it('gives a call and its job one event each, under the caller\'s request id, and drains them past faulty hooks', async () => {
  const routes = routesOf('log', 20)
  for (const route of routes) cms.set(route, { tags: ['log'] })
  await app.generate(routes)
  for (const route of routes.slice(5)) cms.set(route, { status: 500 })
  const before = app.logs().length
  expect((await post('/invalidate', { tags: ['log'] }, { 'x-request-id': 'r-1' })).headers['x-request-id']).toBe('r-1')
  const common = { cause: 'POST /api/invalidate', tags: ['log'], success: false, durationMs: expect.any(Number) }
  const expected = [
    { ...common, type: 'job', counts: { stored: 5, failed: 15 }, failures: Array(15).fill({ route: expect.any(String), error: expect.stringContaining('500') }) },
    { ...common, type: 'api', status: 200, counts: { total: 20, failed: 15 } },
  ]
  for (const start of ['', 'drained ']) await expect.poll(under('r-1', start)).toMatchObject(expected)
  expect(app.logs().slice(before).match(/was not stored/g)?.length ?? 0).toBeLessThanOrEqual(1)
})

it('logs a refusal with its cause and fix, under a new id where the given one is unfit', async () => {
  const { headers } = await post('/generate', { routes: ['/a/../b'] }, { 'x-request-id': 'two words' })
  expect(headers['x-request-id']).toMatch(/^[\da-f-]{36}$/)
  await expect.poll(under(headers['x-request-id'])).toMatchObject([{ level: 'warn', status: 400, error: expect.stringContaining('..'), fix: expect.stringContaining('Give a path') }])
})

it('logs a webhook with its tags and job', async () => {
  const { job } = await deliver(app, 'standard', { tags: ['hooked'] }, { headers: { 'x-request-id': 'r-2' } })
  await expect.poll(() => under('r-2')().map(({ type, job, tags }) => [type, job, tags]).sort()).toEqual([['job', job, ['hooked']], ['webhook', job, ['hooked']]])
})

it('names the routes that were invalidated or deleted', async () => {
  await app.generate(['/named/a'])
  await post('/invalidate', { routes: ['/named/**'] }, { 'x-request-id': 'r-4' })
  const { headers } = await app.get('/api/route', { method: 'DELETE', body: '{"routes":["/named/a"]}', headers: { authorization: `Bearer ${TOKEN}` } })
  await expect.poll(under('r-4')).toContainEqual(expect.objectContaining({ type: 'job', routes: ['/named/**'] }))
  await expect.poll(under(headers['x-request-id'])).toMatchObject([{ routes: ['/named/a'] }])
})

it('reports a failed request and a redirect without their queries', async () => {
  cms.set('/files/feed.xml', { status: 400 })
  cms.set('/sent-on', { redirect: '/login?key=hidden' })
  const { results } = await app.generate(['/files/feed.xml', '/sent-on'])
  expect(results.map(result => result.error)).toEqual([expect.stringMatching(/400.*\/page\\"/), expect.stringContaining('"/login"')])
})

it('never logs a token, secret, pass or cookie', async () => {
  const { link } = await enterDraft(app)
  await deliver(app, 'strapi', {})
  await deliver(app, 'prismic', `{"secret":"${SECRET}",oops}`)
  await post('/generate', { routes: ['/a'] }, { 'authorization': 'Bearer wrong-token', 'cookie': 'a=crumb', 'x-request-id': 'r-3' })
  await expect.poll(under('r-3', 'drained ')).toMatchObject([{ status: 401 }])
  for (const secret of [TOKEN, SECRET.slice(0, 6), 'wrong-token', 'crumb', link.searchParams.get('pass')]) expect(app.logs()).not.toContain(secret)
})

it('samples quick successes, and keeps failures and slow calls, readably', async () => {
  const { app, cms } = await startSite({ options: { LOG_SAMPLE: 0, LOG_SLOW: 2 } })
  await app.remove(['/quick'])
  await app.generate(['/missing'])
  await expect.poll(app.logs).toMatch(/Job \S+ \(POST \/api\/generate\) ended in \d+ ms: 1 failed, request \S+\n +"\/missing": It answered 404/)
  const hold = cms.hold('/slow')
  setTimeout(hold.release, 2100)
  await app.generate(['/slow'])
  await expect.poll(app.logs).toContain('1 stored')
  expect(app.logs()).not.toContain('DELETE')
})
