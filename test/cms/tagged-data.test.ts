import { describe, expect, it } from 'vitest'
import { startSite } from '../support/site'

describe.each([
  ['function', 0],
  ['handler', 0],
  ['function', 1],
])('a tagged %s, with %i workers', async (kind, WORKERS) => {
  const { app, cms } = await startSite({ options: { WORKERS } })
  const urlOf = path => `/api/tagged-${kind}?path=${path}`
  const textOf = async route => (await app.get(route)).text
  const showOn = (path, ...routes) => routes.forEach(route => cms.set(route, { api: urlOf(path) }))

  it('gives its tags to a page that hits the cache, and is void before that page renders again', async () => {
    cms.set('/data', { title: 'old data', tags: ['inner'] })
    showOn('/data', '/first', '/second')
    await app.generate(['/first'])
    const { results } = await app.generate(['/second'])
    expect([cms.calls('/data'), results[0].cacheTags]).toEqual([1, expect.arrayContaining(['entry:/data', 'inner'])])

    for (const [title, selection] of [['by option', { tags: ['entry:/data'] }], ['by inner tag', { tags: ['inner'] }], ['by all', { all: true }]]) {
      cms.set('/data', { title, tags: ['inner'] })
      await app.invalidate(selection)
      for (const route of ['/first', '/second', urlOf('/data')]) expect(await textOf(route)).toContain(title)
    }
  })

  it('outlasts the invalidation of another tag', async () => {
    await app.get(urlOf('/kept'))
    await app.invalidate({ tags: ['unrelated'] })
    await app.get(urlOf('/kept'))
    expect(cms.calls('/kept')).toBe(1)
  })

  it('neither joins nor keeps a fill that an invalidation overtook', async () => {
    cms.set('/slow', { title: 'old data' })
    showOn('/slow', '/third')
    const hold = cms.hold('/slow')
    const early = app.get(urlOf('/slow'))
    await hold.reached
    cms.set('/slow', { title: 'new data' })
    await app.invalidate({ tags: ['entry:/slow'] })
    expect(await textOf('/third')).toContain('new data')
    hold.release()
    expect((await early).text).toContain('old data')
    expect(await textOf(urlOf('/slow'))).toContain('new data')
  })

  it('gives its tags to the page when it throws', async () => {
    showOn('/missing-data', '/fourth')
    await app.generate(['/fourth'])
    cms.set('/missing-data', { title: 'published now' })
    await app.invalidate({ tags: ['entry:/missing-data'] })
    expect(await textOf('/fourth')).toContain('published now')
  })
})

const { app, cms } = await startSite()

it('does not keep a value that was made up during an outage, nor store its page', async () => {
  cms.set('/careless-data', { status: 500 })
  cms.set('/page', { api: '/api/tagged-function?path=/careless-data' })
  expect((await app.generate(['/page'])).results[0].error).toContain('500')
  cms.set('/careless-data', { title: 'real' })
  expect(JSON.parse((await app.get('/api/tagged-function?path=/careless-data')).text)).toEqual({ title: 'real', transformed: true })
})

it('has browsers revalidate a tagged handler, and shows them no tags', async () => {
  const { headers } = await app.get('/api/tagged-handler?path=/a')
  expect([headers['cache-control'], Object.keys(headers).filter(name => name.startsWith('x-jit'))]).toEqual(['private, no-cache', []])
  expect((await app.get('/api/tagged-handler?path=/a', { headers: { 'if-none-match': headers.etag } })).status).toBe(304)
})

it('lets generate store a tagged handler, and invalidates it', async () => {
  cms.set('/feed', { title: 'v1' })
  expect((await app.generate(['/feed.json'])).success).toBe(true)
  cms.set('/feed', { title: 'v2' })
  await app.invalidate({ tags: ['feed'] })
  expect(await app.get('/feed.json')).toMatchObject({ cache: 'HIT', text: expect.stringContaining('v2') })
})

it('stores no page with a value that was computed with a visitor\'s cookie', async () => {
  expect((await app.get('/api/tagged-echo', { headers: { cookie: 'who=first' } })).text).toContain('who=first')
  expect((await app.get('/api/tagged-echo?bypass', { headers: { cookie: 'who=second' } })).text).toContain('who=second')
  // As in Nitro's cache, visitors share the inner value.
  expect((await app.get('/api/tagged-echo?wrapped', { headers: { cookie: 'who=third' } })).text).toContain('who=first')
  for (const name of ['direct', 'wrapped']) {
    cms.set(`/${name}`, { api: `/api/tagged-echo?${name}` })
    expect(await app.get(`/${name}`)).toMatchObject({ cache: 'MISS', text: expect.not.stringContaining('who=') })
  }
})

describe('as Nitro\'s own cache', async () => {
  const { app, cms } = await startSite()

  it('keeps keys apart that differ only in their query', async () => {
    for (const user of ['first', 'second', 'first']) expect((await app.get(`/api/cached-quirks?user=${user}`)).text).toBe(`/orders?user=${user}`)
  })

  it('escapes a key once', async () => {
    await app.get('/api/cached-quirks?user=escaped')
    const stored = async () => JSON.parse((await app.get('/api/cached-quirks?keys=1')).text).filter(key => key.includes('escaped'))
    await expect.poll(stored).toEqual([expect.stringMatching(/:orders%3Fuser=escaped\.json$/)])
  })

  it('takes a transform\'s `false`, in a stored render too', async () => {
    const [own, tagged] = (await app.get('/api/cached-quirks')).text.split(',')
    cms.set('/door', { api: '/api/cached-quirks' })
    expect([tagged, await app.get('/door')]).toMatchObject([own, { cache: 'MISS', text: expect.stringContaining(`<p>${own},${own}</p>`) }])
  })
})
