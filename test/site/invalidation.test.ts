import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { startSite, titleOf } from '../support/site'

const { app, cms } = await startSite()
const publish = (route, title) => cms.set(route, { title, tags: [route] })
const visit = route => app.get(route).then(response => [response.cache, titleOf(response)])
const finished = job => expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ id: job, state: 'done' })

async function stored(route) {
  publish(route, 'v1')
  await app.generate([route])
  publish(route, 'v2')
}

it('selects by tag, by route, by /** and all', async () => {
  const { app, cms } = await startSite()
  cms.set('/docs/a', { tags: ['t'] })
  await app.generate(['/docs', '/docs/a', '/docsify'])
  const regenerated = async fields => (await app.invalidate(fields)).regenerated.sort()
  expect(await app.invalidate({ tags: ['t'] })).toMatchObject({ success: true, all: false, tags: ['t'], regenerated: ['/docs/a'], removed: [], failed: [], summary: { total: 1, success: 1, failed: 0 } })
  expect(await regenerated({ routes: ['/docs/', '/unknown'] })).toEqual(['/docs'])
  expect(await regenerated({ routes: ['/docs/**'] })).toEqual(['/docs', '/docs/a'])
  expect(await regenerated({ all: true })).toEqual(['/built', '/docs', '/docs/a', '/docsify'])
})

it('serves the old copy as STALE until the new one is there', async () => {
  await stored('/stale')
  const hold = cms.hold('/stale')
  const { status, job } = await app.invalidate({ tags: ['/stale'], wait: false })
  await hold.reached
  expect([status, await visit('/stale')]).toEqual([202, ['STALE', 'v1']])
  hold.release()
  await finished(job)
  expect([await visit('/stale'), cms.calls('/stale')]).toEqual([['HIT', 'v2'], 2])
})

it('makes visitors wait in expire mode', async () => {
  await stored('/expire')
  const hold = cms.hold('/expire')
  await app.invalidate({ tags: ['/expire'], wait: false, mode: 'expire' })
  const waiting = visit('/expire')
  await app.get('/api/health')
  hold.release()
  expect((await waiting)[1]).toBe('v2')
})

it('discards a first render that an invalidation overtook', async () => {
  publish('/race', 'v1')
  const hold = cms.hold('/race')
  const first = visit('/race')
  await hold.reached
  publish('/race', 'v2')
  await app.invalidate({ tags: ['/race'] })
  hold.release()
  expect([await first, await visit('/race')]).toEqual([['MISS', 'v2'], ['HIT', 'v2']])
  expect(readdirSync(join(app.outputDir, '.jit-staging'))).toEqual([])
})

it('does not bring back a route deleted during its render', async () => {
  const hold = cms.hold('/deleted')
  const generating = app.generate(['/deleted'])
  await hold.reached
  await app.remove(['/deleted'])
  hold.release()
  expect((await generating).success).toBe(false)
  expect(app.files()).not.toContain('deleted/index.html')
})

it.each([
  ['/unpublished', { status: 404 }, 404],
  ['/retired', { status: 410 }, 410],
  ['/redirected', { redirect: '/a' }, 302],
  ['/personal', { headers: { 'set-cookie': 'a=b' } }, 200],
])('removes %s, and writes it again when it is back', async (route, entry, status) => {
  await stored(route)
  cms.set(route, entry)
  expect(await app.invalidate({ tags: [route] })).toMatchObject({ success: true, removed: [route], regenerated: [] })
  expect(app.files().filter(file => file.startsWith(route.slice(1)))).toEqual([])
  await app.restart()
  expect(await app.get(route)).toMatchObject({ status, cache: 'BYPASS' })
  publish(route, 'v3')
  await app.invalidate({ tags: [route] })
  expect(await visit(route)).toEqual(['HIT', 'v3'])
})

it.each([
  ['/outage', { status: 500 }],
  ['/careless', { status: 500 }],
  ['/careless/cut-off', { hangUp: true }],
  ['/nested', { api: '/api/broken' }],
])('keeps the last good copy of %s through a failure, and retries', async (route, entry) => {
  await stored(route)
  cms.set(route, entry)
  expect(await app.invalidate({ tags: [route] })).toMatchObject({ status: 200, success: false, failed: [{ route, error: expect.stringMatching(/50\d|SOCKET|ECONNRESET/) }] })
  expect(await visit(route)).toEqual(['STALE', 'v1'])
  publish(route, 'v3')
  await expect.poll(() => app.routes(`tag=${route}`)).toMatchObject([{ state: 'fresh' }])
  expect(await visit(route)).toEqual(['HIT', 'v3'])
})

it('resumes an acknowledged job after kill -9', async () => {
  await stored('/crash')
  const hold = cms.hold('/crash')
  const { job } = await app.invalidate({ tags: ['/crash'], wait: false })
  await hold.reached
  await app.restart('SIGKILL')
  await finished(job)
  expect(await visit('/crash')).toEqual(['HIT', 'v2'])
})

it('times a hung render out, frees its slot and drops its late result', async () => {
  const { app, cms } = await startSite({ options: { RENDER_TIMEOUT: 3, CONCURRENCY: 1 } })
  const hold = cms.hold('/hung')
  expect((await app.generate(['/hung'])).results[0].error).toContain('renderTimeout')
  cms.set('/hung', { title: 'v2' })
  expect((await app.generate(['/hung'])).success).toBe(true)
  hold.release()
  await app.generate(['/other'])
  expect(titleOf(await app.get('/hung'))).toBe('v2')
})

it('keeps the pool full but bounded, and lets visitors go first', async () => {
  const { app, cms } = await startSite({ options: { CONCURRENCY: 2 } })
  const [slow, second] = [cms.hold('/slow'), cms.hold('/second')]
  const { job } = await app.generate(['/slow', '/second', '/third', '/fourth'], { wait: false })
  await Promise.all([slow.reached, second.reached])
  const [visitor, third] = [cms.hold('/visitor'), cms.hold('/third')]
  const visiting = app.get('/visitor')
  await app.get('/live/round-trip')
  expect([cms.calls('/third'), cms.calls('/visitor')]).toEqual([0, 0])
  second.release()
  expect(await Promise.race([visitor.reached.then(() => 'visitor'), third.reached.then(() => 'third')])).toBe('visitor')
  for (const hold of [visitor, third]) hold.release()
  await expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ state: 'running', total: 4, done: 3, failed: 0 })
  slow.release()
  expect((await visiting).cache).toBe('MISS')
})

it('does not make a small job wait for a large one', async () => {
  const { app, cms } = await startSite({ options: { CONCURRENCY: 1 } })
  await app.generate(['/small'])
  const routes = Array.from({ length: 50 }, (_, n) => `/large/${n}`)
  const [first, later] = [cms.hold(routes[0]), cms.hold(routes[3])]
  await app.generate(routes, { wait: false })
  await first.reached
  const { job } = await app.invalidate({ routes: ['/small'], wait: false })
  first.release()
  await later.reached
  expect(await app.api('GET', `/jobs/${job}`)).toMatchObject({ state: 'done', done: 1 })
  later.release()
})

it('serves a page prerendered at build time, and invalidates it by its tag', async () => {
  expect([await visit('/built'), cms.calls('/built')]).toEqual([['HIT', 'From the build'], 0])
  publish('/built', 'Grown '.repeat(500))
  await app.invalidate({ tags: ['built'] })
  await app.restart()
  expect(await visit('/built')).toEqual(['HIT', 'Grown '.repeat(500)])
})
