import { expect, it, onTestFinished } from 'vitest'
import { startApp } from '../support/app'
import { startBackEnd } from '../support/back-end'
import { buildFixture } from '../support/build'
import { visit, WITH_MODULE } from '../support/compare'
import { NITRO } from '../support/nitro'
import { titleOf } from '../support/site'

const { output } = await buildFixture('harm', WITH_MODULE)

const ALICE = { cookies: { member: 'alice' }, headers: { 'authorization': 'alice', 'x-login': 'alice' } }

/** The back end keeps each request for `held` waiting until `release`. */
async function start({ held, options } = {}) {
  const released = Promise.withResolvers()
  const backEnd = await startBackEnd(async ({ path, headers }, earlier) => {
    if (path === held) await released.promise
    const count = earlier.filter(request => request.path === path).length + 1
    return { json: { '/me': headers.cookie || 'guest', '/menu': { entries: ['home'] }, '/count': `call ${count}`, '/redeem': 'redeemed' }[path] }
  })
  const app = await startApp(output, { options, env: { NUXT_BACK_END: backEnd.url } })
  onTestFinished(() => app.stop())
  const calls = path => backEnd.requests.filter(request => request.path === path).length
  return {
    app,
    backEnd,
    calls,
    hold: path => void (held = path),
    release: released.resolve,
    reached: path => expect.poll(() => calls(path), { interval: 10 }).toBeGreaterThan(0),
    see: (path, visitor) => visit(app, path, visitor).then(page => `${page.cache} ${titleOf(page)}`),
  }
}

it('stores no page with a value that a visitor\'s request computed', async () => {
  const { app, see } = await start()
  const kinds = [
    'handler-forwards', 'handler-cookie', 'handler-authorization', 'context-handler',
    'context-function', 'function-forwards', 'function-cookie', 'function-header', 'function-sends', 'function-nested',
  ]
  for (const kind of kinds) {
    expect((await visit(app, `/api/cached/${kind}`, ALICE)).text, kind).toContain('alice')
    // On Nitro 3 that handler's `event.$fetch` passes the address on. So its page is live, and shows the visitors' shared value.
    expect.soft(await see(`/cached/${kind}/1`), kind).toBe(NITRO === 3 && kind === 'handler-forwards' ? 'BYPASS alice' : 'MISS guest')
  }
})

it.each(['slow-function', 'slow-handler'])('lets no stored render join a visitor\'s %s', async (kind) => {
  const { app, see, reached, release } = await start({ held: '/slow' })
  const own = visit(app, `/api/cached/${kind}`, ALICE)
  await reached('/slow')
  const page = see(`/cached/${kind}/1`)
  await reached('/called/1')
  release()
  expect([(await own).text, await page]).toEqual(['alice', 'MISS guest'])
})

it('stores no page with a value that a visitor\'s request refreshed in the background', async () => {
  const { app, see } = await start()
  await visit(app, '/api/cached/function-expiring')
  await visit(app, '/api/cached/function-expiring?refresh', ALICE)
  await expect.poll(async () => (await visit(app, '/api/cached/function-expiring')).text).toBe('alice call 2')
  expect(await see('/cached/function-expiring/1')).toBe('MISS guest call 3')
})

it('counts what a value reads of the request for each page that uses it', async () => {
  const { see } = await start()
  for (const kind of ['handler-cookie', 'context-handler', 'context-function', 'function-forwards', 'function-cookie', 'function-header', 'function-sends', 'function-nested']) {
    expect([await see(`/cached/${kind}/1`), await see(`/cached/${kind}/2`)], kind).toEqual(['MISS guest', 'MISS guest'])
    expect.soft(await see(`/cached/${kind}/2`, ALICE), kind).toMatch(/^BYPASS .*alice/)
  }
})

it.each(['slow-function', 'slow-context'])('keeps a variant\'s cookie from another copy whose render joins its %s', async (kind) => {
  const { app, see, calls, hold, reached, release } = await start({ options: { VARY_COOKIES: 'member' } })
  const gold = { cookies: { member: 'gold' } }
  await see(`/cached/${kind}/1`)
  const before = calls('/slow')
  hold('/slow')
  const variant = see(`/cached/${kind}/1`, gold)
  await expect.poll(() => calls('/slow')).toBeGreaterThan(before)
  const other = see(`/cached/${kind}/2`)
  await reached('/called/2')
  release()
  expect([await variant, await other]).toEqual([expect.stringContaining('gold'), 'MISS guest'])
  await expect.poll(() => see(`/cached/${kind}/1`, gold)).toBe('HIT gold')
  // The variant's answer had this tag in a header.
  expect((await app.routes('tag=gold')).map(({ route }) => route)).not.toContain(`/cached/${kind}/2`)
})

it('keeps a handler\'s values apart by the headers that it varies by, whatever its key', async () => {
  const { see } = await start({ options: { VARY_HEADERS: 'x-login' } })
  expect([await see('/cached/handler-header/1'), await see('/cached/handler-header/2')]).toEqual(['MISS guest', 'MISS guest'])
  await expect.poll(() => see('/cached/handler-header/2', { headers: { 'x-login': 'staff' } }), { timeout: 5000 }).toBe('HIT staff')
})

it('gives each page of a job its own list from Nitro\'s cache, for one outside request', async () => {
  const { app, see, calls } = await start()
  for (const kind of ['list-nitro', 'list-constant']) {
    const ids = ['a', 'b', 'c']
    await app.generate(ids.map(id => `/cached/${kind}/${id}`))
    for (const id of ids) expect.soft(await see(`/cached/${kind}/${id}`), kind).toBe(`HIT home,${id}`)
  }
  expect(calls('/menu')).toBe(1)
})

it.each(['list-tagged', 'list-transformed'])('gives each caller who joins a %s its own', async (kind) => {
  const { app, see, calls, reached, release } = await start({ held: '/menu' })
  const answers = Promise.all([
    ...['a', 'b'].map(id => see(`/cached/${kind}/${id}`)),
    ...['c', 'd'].map(async id => (await visit(app, `/api/cached/${kind}?id=${id}`)).text),
  ])
  for (const id of 'abcd') await reached(`/called/${id}`)
  release()
  expect(await answers).toEqual(['MISS home,a', 'MISS home,b', 'home,c', 'home,d'])
  // One for the stored renders, and one for the visitors.
  expect(calls('/menu')).toBe(2)
})

it('runs a cached handler once for a stored render, if Nitro may not keep its answer', async () => {
  const { see } = await start()
  expect(await see('/cached/once/1')).toBe('MISS call 1')
})

it('gives nobody else a value that was made up after a stopped write', async () => {
  const { app, backEnd, see, reached, release } = await start({ held: '/slow' })
  const pages = Promise.all(['1', '2'].map(id => see(`/cached/writes/${id}`)))
  for (const id of ['1', '2']) await reached(`/called/${id}`)
  release()
  expect([...await pages, (await visit(app, '/api/cached/writes')).text]).toEqual(['BYPASS redeemed', 'BYPASS redeemed', 'redeemed'])
  expect(backEnd.writes()).toEqual(['POST /redeem'])
  // `generate` may write, so it must not find the fallback in the cache.
  await app.generate(['/cached/writes/3'])
  expect(await see('/cached/writes/3')).toBe('HIT redeemed')
})
