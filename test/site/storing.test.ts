import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { openPage } from '../support/browser'
import { NITRO } from '../support/nitro'
import { describeWith } from '../support/programs'
import { startSite, titleOf } from '../support/site'

const { app, cms } = await startSite({ options: { ORIGIN: 'https://shop.example' } })

it('renders a stored page as nobody, on the site\'s origin', async () => {
  const headers = { 'host': 'other.example', 'x-forwarded-host': 'other.example', 'cookie': 'user=secret', 'x-visitor': 'secret', 'authorization': `Bearer ${TOKEN}` }
  await app.get('/visited?utm_source=secret', { headers })
  await app.get('/api/generate', { method: 'POST', headers, body: '{"routes":["/generated"]}' })
  for (const name of ['visited', 'generated']) {
    const html = readFileSync(join(app.publicDir, name, 'index.html'), 'utf8')
    expect(html).toContain(`https://shop.example/${name}&quot;`)
    expect(html).not.toMatch(new RegExp(`secret|other\\.example|${TOKEN}`))
  }
})

it.each([
  ['/cookie', { headers: { 'set-cookie': 'id=RANDOM' } }, 'cookie "id"'],
  ['/private', { headers: { 'cache-control': 'private' } }, '"private"'],
  ['/no-store', { headers: { 'cache-control': 'No-Store' } }, '"No-Store"'],
  ['/policy', { headers: { 'content-security-policy': 'script-src \'nonce-abc\'' } }, 'nonce'],
  ['/nonce', { nonce: 'abc' }, 'nonce'],
  ['/live/page', {}, 'isr: false'],
  ['/LIVE/page', {}, 'isr: false'],
])('renders %s live for each visitor, and says why', async (route, entry, reason) => {
  cms.set(route, entry)
  expect(await app.get(route, { headers: { 'x-visitor': 'mine' } })).toMatchObject({ cache: 'BYPASS', text: expect.stringContaining('mine') })
  expect(await app.generate([route])).toMatchObject({ status: 200, success: false, results: [{ error: expect.stringContaining(reason) }] })
  expect(await app.routes(`prefix=${route}`)).toEqual([])
})

it('gives two visitors two cookies, and logs the reason once', async () => {
  cms.set('/random', { headers: { 'set-cookie': 'random=RANDOM' } })
  const [a, b] = [await app.get('/random'), await app.get('/random')]
  await app.generate(['/random'])
  expect(a.headers['set-cookie']).not.toEqual(b.headers['set-cookie'])
  await expect.poll(() => app.logs().match(/cookie "random".*isr: false/g)).toHaveLength(1)
})

it('stores a page that sets an ignored cookie, without it', async () => {
  cms.set('/de', { headers: { 'set-cookie': 'i18n_redirected=de' } })
  await app.generate(['/de'])
  const { cache, headers } = await app.get('/de')
  expect([cache, headers['set-cookie']]).toEqual(['HIT', undefined])
})

it.each([['/swr', 'swr'], ['/spa', 'ssr: false'], ['/moved', 'redirect'], ['/robots.txt', 'file of the build'], ['/api/health', 'internal']])('does not store %s', async (route, reason) => {
  await app.get(route)
  expect((await app.generate([route])).results[0].error).toContain(reason)
  expect((await app.get(route)).cache).not.toBe('HIT')
})

it('runs a server route once a visit, with the caller\'s headers', async () => {
  const visit = async () => JSON.parse((await app.get('/api/echo', { headers: { cookie: 'a=1' } })).text)
  expect([await visit(), await visit()]).toEqual([{ calls: 1, cookie: 'a=1' }, { calls: 2, cookie: 'a=1' }])
})

it('neither runs nor stores a server route for a visit that only spells its path', async () => {
  const calls = async () => JSON.parse((await app.get('/api/echo')).text).calls
  const before = await calls()
  for (const path of ['/api/echo/_payload.json', '/api/./echo', '/from-middleware/_payload.json']) await app.get(path)
  expect([await calls(), await app.routes('prefix=/api'), await app.routes('prefix=/from-middleware')]).toEqual([before + 1, [], []])
})

it('does not take the placeholder of a missing favicon for a page', async () => {
  // Nitro 3 has none, and leaves the path to the app.
  const text = expect.stringContaining(NITRO === 2 ? 'data:image/gif' : 'Page /favicon.ico')
  expect(await app.get('/favicon.ico')).toMatchObject({ status: 200, cache: 'BYPASS', text })
  expect(await app.routes('prefix=/favicon.ico')).toEqual([])
})

it('stores a server route through generate, byte for byte', async () => {
  const bytes = Buffer.from([0x89, 0, 0xFF, 0xFE, 13, 10])
  cms.set('/files/og.png', { type: 'image/png', base64: bytes.toString('base64') })
  expect((await app.generate(['/files/og.png'])).summary).toEqual({ requested: 1, generated: 1, discovered: 0, total: 1 })
  expect(await app.get('/files/og.png')).toMatchObject({ cache: 'HIT', body: bytes, headers: { 'content-type': 'image/png' } })
  expect(readFileSync(join(app.publicDir, 'files/og.png'))).toEqual(bytes)
  expect((await app.generate(['/files/og.png/notes'])).success).toBe(true)
  expect(titleOf(await app.get('/files/og.png/notes'))).toBe('Page /files/og.png/notes')
})

it('renders a query live, with an empty payload, unless it is ignored', async () => {
  await app.generate(['/blog', '/unread'])
  expect(await app.get('/blog?page=2')).toMatchObject({ cache: 'BYPASS', text: expect.stringContaining('/blog?page=2') })
  expect(await app.get('/blog/_payload.json?page=2')).toMatchObject({ cache: 'BYPASS', text: '[{"data":1},{}]' })
  expect((await app.get('/unread?utm_medium=x&gclid=y')).cache).toBe('HIT')
})

it('keeps one copy for each value of an allowed parameter', async () => {
  const statuses = []
  for (const query of ['page=1', 'page=2', 'page=2', 'utm_id=1&page=2', 'page=2&other=1']) statuses.push((await app.get(`/search?${query}`)).cache)
  // The page shows its whole URL, so an ignored parameter makes it live.
  expect(statuses).toEqual(['MISS', 'MISS', 'HIT', 'BYPASS', 'BYPASS'])
  expect((await app.invalidate({ routes: ['/search'] })).regenerated.sort()).toEqual(['/search?page=1', '/search?page=2'])
})

describeWith('chromium', 'in Chromium', () => {
  it('leaves an ignored parameter in the address of a copy that has an allowed one', async () => {
    await app.generate(['/unread?page=3'])
    const { page } = await openPage(`${app.url}/unread?utm_id=1&page=3`)
    expect([(await app.get('/unread?utm_id=1&page=3')).cache, page.url()]).toEqual(['HIT', `${app.url}/unread?utm_id=1&page=3`])
  })
})

it('stores a route with a secret where an isr rule of the app\'s says so', async () => {
  expect((await app.get('/confirm/abc')).cache).toBe('MISS')
})

it('refreshes a page in the background once it is older than its isr rule', async () => {
  await app.generate(['/timed'])
  cms.set('/timed', { title: 'Later' })
  await expect.poll(async () => titleOf(await app.get('/timed'))).toBe('Later')
})

it('keeps nothing of missing pages and stray queries', async () => {
  const before = [app.files(), await app.routes()]
  for (let n = 0; n < 1000; n++) {
    expect([(await app.get(`/missing-${n}`)).status, (await app.get(`/blog?x=${n}`)).status]).toEqual([404, 200])
  }
  expect([app.files(), (await app.routes()).length]).toEqual([before[0], before[1].length])
  // The page's data key is its URL, and devalue remembers keys until it has 1,024. One page with more makes it forget these.
  cms.set('/many-keys', Object.fromEntries(Array.from({ length: 2048 }, (_, n) => [`key${n}`, 0])))
  expect((await app.get('/many-keys?live')).text).toContain('key2047')
  // The last few requests may still be within reach of a closing socket. h3 2 keeps the rules of its last 1,024 paths.
  const most = NITRO === 2 ? 100 : 1000
  expect(Number((await app.get(`/api/retained?pattern=${encodeURIComponent('(missing-|x=)\\d{3}\\b')}`)).text)).toBeLessThan(most)
})

it('takes its own lists of ignored parameters and cookies', async () => {
  const { app, cms } = await startSite({ options: { IGNORE_QUERY: 'ref, ad_*', IGNORE_COOKIES: '["theme"]' } })
  cms.set('/a', { headers: { 'set-cookie': 'theme=dark' } })
  await app.generate(['/a', '/unread'])
  for (const [path, cache] of [['/a', 'HIT'], ['/unread?ref=1&ad_id=2', 'HIT'], ['/unread?gclid=1', 'BYPASS']]) expect((await app.get(path)).cache, path).toBe(cache)
})

it('evicts the least recently visited pages past maxPages, but none asked for through the API', async () => {
  const { app } = await startSite({ options: { MAX_PAGES: 2 } })
  await app.generate(['/pinned'])
  for (const route of ['/one', '/two', '/one', '/three']) await app.get(route)
  expect(app.files().filter(file => file.endsWith('.html'))).toEqual(['built', 'one', 'pinned', 'three'].map(name => `${name}/index.html`))
})

it('stores nothing on a preview server, which offers only health', async () => {
  const { app } = await startSite({ options: { PREVIEW: true } })
  const before = app.files()
  expect([(await app.get('/a')).cache, (await app.get('/built')).cache, (await app.generate(['/a'])).status]).toEqual(['BYPASS', 'BYPASS', 404])
  expect(app.files()).toEqual(before)
})
