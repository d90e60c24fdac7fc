import { beforeAll, describe, expect, it } from 'vitest'
import { startBackEnd } from '../support/back-end'
import { buildPair, expectAlike, expectLive, expectStored, onBoth, startPair, startWithModule, visit } from '../support/compare'
import { NITRO } from '../support/nitro'
import { backEnd } from './writes-back-end'

let outputs
beforeAll(async () => void (outputs = await buildPair('harm')))

const CLIENTS = ['fetch', 'request', 'captured', 'undici', 'axios', 'http']
const start = options => startPair(outputs, { backEnd, options })
const timesAt = (app, path) => app.backEnd.requests.filter(request => request.path === path).length
const expectTimes = (pair, path, times) => expect.poll(() => onBoth(pair, app => timesAt(app, path)), { message: path }).toEqual({ plain: times, jit: times })

describe('a page that writes', () => {
  it('is live, and each visit writes once, through any client or a route of the app', async () => {
    const pair = await start()
    let times = 0
    for (const client of [...CLIENTS, ...CLIENTS]) await expectLive(pair, `/writes/by/${client}-like`, {}, { text: `Write ${++times}` })
    for (const [index, client] of CLIENTS.entries()) await expectLive(pair, `/writes/by/${client}-mutation`, {}, { text: `Write ${index + 1}` })
    expect(pair.jit.logs()).toContain(`It sends "POST ${pair.jit.backEnd.url}/like"`)

    await expectLive(pair, '/writes/by/own-mutation', {}, { text: 'Own write 1' })
    for (const times of [1, 2]) await expectLive(pair, '/writes/by/own-like', {}, { text: `Own write ${times}` })
    expect(pair.jit.logs()).toContain('It sends "POST /api/writes/mutation" with a GraphQL mutation.')
  })

  it('is known to be live while its client still retries', async () => {
    const jit = await startWithModule(outputs, { backEnd })
    expect(await visit(jit, '/writes/by/retrying-like')).toMatchObject({ cache: 'BYPASS', text: expect.stringContaining('<h1>Write 1') })
    expect(jit.logs()).toContain('was not stored. It sends "POST')
  })

  it('is live if it does not wait for its write', async () => {
    const pair = await start()
    for (const times of [1, 2]) {
      await expectLive(pair, '/writes/loose', {}, { text: 'Counted' })
      await expectTimes(pair, '/view', times)
    }
  })

  it('leaves a sign-in link to its visitor, and no job or shown link spends it', async () => {
    const pair = await start()
    await visit(pair.jit, '/writes/login/abc/_payload.json')
    await expectAlike(pair, '/writes/login/abc', {}, { text: 'Welcome', cookies: [expect.stringMatching(/^signed-in=yes/)] })
    const named = { routes: ['/writes/login/abc', '/writes/login/other'] }
    for (const selection of [named, named, { all: true }]) await pair.jit.invalidate(selection)
    expect(pair.jit.backEnd.writes()).toEqual(['POST /redeem/abc'])
  })

  it('is stored with its write if generate asks for it, also after an invalidation and a deploy', async () => {
    const service = await startBackEnd(backEnd)
    const env = { NUXT_BACK_END: service.url }
    const jit = await startWithModule(outputs, { env, options: { WORKERS: 1 } })
    const route = '/writes/by/fetch-like'
    const see = () => visit(jit, route).then(({ cache, text }) => `${cache} ${/Write \d/.exec(text)}`)
    expect((await jit.generate([route])).success).toBe(true)
    expect(await see()).toBe('HIT Write 1')
    expect((await jit.invalidate({ all: true })).regenerated).toEqual([route])
    expect(await see()).toBe('HIT Write 2')
    env.NUXT_JIT_PRERENDER_ORIGIN = 'https://shop.example'
    await jit.restart()
    await expect.poll(jit.routes).toMatchObject([{ state: 'fresh' }])
    expect(await see()).toBe('HIT Write 3')
  })

  it('is skipped by a crawl that only finds a link to it', async () => {
    const jit = await startWithModule(outputs, { backEnd })
    const { results } = await jit.generate(['/writes/linking'], { crawl: true })
    expect(results).toContainEqual(expect.objectContaining({ route: '/writes/by/fetch-like', skipped: expect.stringContaining('It sends "POST') }))
    expect(jit.backEnd.writes()).toEqual([])
  })

  it('is stored as released with `readOnlyRequests: true`', async () => {
    const jit = await startWithModule(outputs, { backEnd, options: { READ_ONLY_REQUESTS: true } })
    for (const cache of ['MISS', 'HIT']) expect((await visit(jit, '/writes/by/axios-like')).cache).toBe(cache)
  })
})

describe('a page that reads by POST', () => {
  it('is stored with no option if it asks GraphQL or a search', async () => {
    const pair = await start()
    for (const client of CLIENTS) {
      for (const path of ['graphql', 'search']) await expectStored(pair, `/writes/by/${client}-${path}`, {}, { text: `Read ${path}` })
    }
    await expectStored(pair, '/writes/by/own-graphql', {}, { text: 'Read graphql { posts }' })
    await expectStored(pair, '/writes/by/own-search', {}, { text: 'Read search 7' })
    await expectLive(pair, '/writes/by/own-find', {}, { text: 'Read find 7' })
  })

  it('is stored once its route is listed', async () => {
    const pair = await start({ READ_ONLY_REQUESTS: '...,/api/writes/find' })
    await expectStored(pair, '/writes/by/own-find', {}, { text: 'Read find 7' })
    await expectStored(pair, '/writes/by/own-search', {}, { text: 'Read search 7' })
  })
})

describe('middleware that counts a view', () => {
  it('runs for each hit if it does not wait, and no render or job counts one', async () => {
    const pair = await start()
    // On Nitro 3 an `afterResponse` hook can still change the page, so it is a part of it.
    const pages = [...CLIENTS.map(client => `loose-${client}`), 'background-fetch', 'background-axios', 'finish-fetch', ...NITRO === 2 ? ['after-fetch'] : []]
    let times = 0
    for (const page of pages) {
      for (const cache of ['MISS', 'HIT']) {
        const { jit } = await onBoth(pair, app => visit(app, `/writes/viewed/${page}`))
        expect(jit, page).toMatchObject({ cache, text: expect.stringContaining('<h1>Viewed') })
        await expectTimes(pair, '/view', ++times)
      }
    }
    for (const cache of ['MISS', 'HIT']) {
      expect((await expectAlike(pair, '/writes/viewed/loose-own', { cookies: { _ga: '1' } }, { text: 'Viewed' })).cache).toBe(cache)
    }
    for (const page of pages) expect((await visit(pair.jit, `/writes/viewed/${page}/_payload.json`)).cache, page).toBe('HIT')
    expect((await pair.jit.invalidate({ all: true })).regenerated).toHaveLength(pages.length + 1)
    await expectTimes(pair, '/view', times)
    await expectTimes(pair, '/own/view', 2)
    expect(pair.jit.logs()).not.toMatch(/unhandled/i)
  })

  it('makes the page live if it waits, or hands the page its promise', async () => {
    const pair = await start()
    let times = 0
    for (const page of [...CLIENTS.map(client => `awaited-${client}`), 'handed-fetch']) {
      await expectLive(pair, `/writes/viewed/${page}`, {}, { text: `Write ${++times}` })
    }
    await expectLive(pair, '/writes/viewed/awaited-own', {}, { text: 'Own write 1' })
  })
})

it('keeps a visitor\'s write out of a stored render\'s queue with a render thread', async () => {
  const released = Promise.withResolvers()
  const jit = await startWithModule(outputs, { options: { WORKERS: 1 }, backEnd: ({ path }) => path === '/slow' ? released.promise : {} })
  const page = visit(jit, '/writes/queued')
  await expect.poll(() => timesAt(jit, '/slow')).toBe(1)
  expect((await jit.get('/api/writes/queued', { method: 'POST' })).status).toBe(200)
  released.resolve()
  expect([(await page).cache, jit.backEnd.writes()]).toEqual(['MISS', ['POST /order']])
})

it('keeps the copy of a page that posts the report of an outage', async () => {
  let isDown = false
  const jit = await startWithModule(outputs, { backEnd: ({ path }) => isDown && path === '/article' ? { status: 503 } : { json: { text: 'Article' } } })
  expect((await visit(jit, '/writes/reporting')).cache).toBe('MISS')
  isDown = true
  expect((await jit.invalidate({ all: true })).failed).toMatchObject([{ error: expect.stringContaining('got status 503') }])
  expect(await visit(jit, '/writes/reporting')).toMatchObject({ cache: 'STALE', text: expect.stringContaining('<h1>Article') })
  expect(jit.backEnd.writes()).toEqual([])
})

it('leaves a route with a secret to its visitor alone, and stores the page beside it', async () => {
  const pair = await start()
  for (const path of ['/writes/magic/abc', '/writes/confirm/7', '/WRITES/Confirm/8/', '/writes/c/9', '/writes/bestaetigen/10']) {
    await visit(pair.jit, `${path.replace(/\/$/, '')}/_payload.json`)
    expect((await pair.jit.generate([path])).results[0].error).toContain('may be a one-time secret')
    expect((await expectAlike(pair, path, {}, { text: 'Welcome' })).cache).toBe('BYPASS')
    await expectAlike(pair, path, {}, { text: 'Already used' })
  }
  await expectStored(pair, '/writes/confirm/help', {}, { text: 'How to confirm' })
})

it('sends a report to a tracing tool, and what `ignoreSources` lists, as neither write, source nor failure', async () => {
  const unlisted = await startWithModule(outputs, { backEnd: () => ({ status: 503 }) })
  expect((await unlisted.generate(['/writes/traced'])).results[0].error).toMatch(/\/ping got status 503/)

  const { url } = unlisted.backEnd
  const jit = await startWithModule(outputs, { env: { NUXT_BACK_END: url }, options: { IGNORE_SOURCES: `...,${url}/ping` } })
  for (const cache of ['MISS', 'HIT']) expect((await visit(jit, '/writes/traced')).cache).toBe(cache)
  expect(timesAt(unlisted, '/api/1/envelope/')).toBe(2)
  expect((await jit.api('GET', '/_jit/page?route=/writes/traced')).sources).toEqual([])
})
