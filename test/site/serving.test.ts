import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { parse } from 'devalue'
import { expect, it } from 'vitest'
import { startSite, titleOf } from '../support/site'

const { app, cms } = await startSite()

it('stores a page at its first visit, from one render, and then serves it without any', async () => {
  const first = await app.get('/first')
  const second = await app.get('/first')
  expect([first.cache, second.cache, (await app.get('/first/_payload.json?_b=x')).cache]).toEqual(['MISS', 'HIT', 'HIT'])
  expect(second.text).toBe(first.text)
  expect(second.headers['cache-control']).toBe('public, max-age=0, must-revalidate')
  expect(readFileSync(join(app.publicDir, 'first/index.html'), 'utf8')).toBe(first.text)
  expect(cms.calls('/first')).toBe(1)
})

it('shares one render among concurrent first visits', async () => {
  const hold = cms.hold('/crowd')
  const visits = Array.from({ length: 20 }, (_, n) => app.get(n % 2 ? '/crowd' : '/crowd/_payload.json'))
  await hold.reached
  await app.get('/live/round-trip')
  hold.release()
  expect(new Set((await Promise.all(visits)).map(visit => visit.cache))).toEqual(new Set(['MISS']))
  expect(cms.calls('/crowd')).toBe(1)
})

it('stores the payload that Nuxt would send, with a list of the responses in it', async () => {
  const revivers = { ShallowReactive: value => ({ shallow: value }) }
  const [ours, nuxts] = [await app.get('/same/_payload.json'), await app.get('/api/nuxts-payload?route=/same')]
  expect([ours.cache, nuxts.cache]).toEqual(['MISS', undefined])
  const { data: { shallow: { 'nuxt-jit:responses': responses, ...data } }, ...rest } = parse(ours.text, revivers)
  expect({ data: { shallow: data }, ...rest }).toEqual(parse(nuxts.text, revivers))
  expect(Object.values(data)).toEqual(expect.arrayContaining(Object.values(responses)))
  expect(ours.headers['content-type']).toBe(nuxts.headers['content-type'])
})

it('falls back to a second render for the payload', async () => {
  // By a visit, since in a job the two renders would share their request.
  expect((await app.get('/second-render')).cache).toBe('MISS')
  expect(await app.get('/second-render/_payload.json')).toMatchObject({ cache: 'HIT', text: expect.stringContaining('second-render') })
  expect(cms.calls('/second-render')).toBe(2)
})

it.each([
  ['gzip, deflate, br, zstd', 'br', brotliDecompressSync],
  ['gzip', 'gzip', gunzipSync],
  ['br;q=0, gzip', 'gzip', gunzipSync],
  ['br;q=0.5, gzip;q=0.9', 'gzip', gunzipSync],
  ['deflate', undefined, bytes => bytes],
])('answers Accept-Encoding "%s" with %s', async (accepted, encoding, decode) => {
  const plain = await app.get('/packed')
  const { headers, body } = await app.get('/packed', { headers: { 'accept-encoding': accepted } })
  expect([headers['content-encoding'], headers.vary]).toEqual([encoding, 'accept-encoding'])
  expect(decode(body).toString()).toBe(plain.text)
})

it('answers a matching ETag with 304, and HEAD without a body', async () => {
  const { headers: { etag }, body } = await app.get('/tagged')
  expect(etag).toMatch(/^"[\w-]+"$/)
  expect(await app.get('/tagged', { headers: { 'if-none-match': `"x", W/${etag}` } })).toMatchObject({ status: 304, text: '', headers: { etag } })
  expect((await app.get('/tagged', { headers: { 'if-none-match': '"x"' } })).status).toBe(200)
  expect(await app.get('/tagged', { method: 'HEAD' })).toMatchObject({ cache: 'HIT', text: '', headers: { 'content-length': String(body.length) } })
})

it.each([['/steady', 10], ['/steady-and-large', 2 ** 20]])('leaves the files and the ETag of %s alone when it comes out unchanged', async (route, length) => {
  cms.set(route, { title: 'x'.repeat(length), headers: { 'x-own': 'yes' } })
  const { etag } = (await app.get(route)).headers
  const folder = join(app.publicDir, route)
  const changes = () => ['.', ...readdirSync(folder)].map(name => [name, statSync(join(folder, name)).ctimeMs])
  const before = changes()
  expect((await app.invalidate({ routes: [route] })).regenerated).toEqual([route])
  expect([changes(), (await app.get(route)).headers.etag]).toEqual([before, etag])
})

it('replays the headers of the render', async () => {
  cms.set('/framed', { headers: { 'x-own': 'yes', 'cache-control': 'public, max-age=5' } })
  await app.generate(['/framed'])
  expect(await app.get('/framed')).toMatchObject({ cache: 'HIT', headers: { 'x-own': 'yes', 'x-frame-options': 'DENY', 'cache-control': 'public, max-age=5' } })
})

it('serves from disk what does not fit in memory, and mends files removed or altered by hand', async () => {
  const { app } = await startSite({ options: { MEMORY: 0.001 } })
  await app.generate(['/a', '/b'])
  expect((await app.get('/a')).cache).toBe('HIT')
  rmSync(join(app.publicDir, 'a'), { recursive: true })
  writeFileSync(join(app.publicDir, 'b/index.html'), 'torn')
  for (const route of ['/a', '/b']) {
    const response = await app.get(route)
    expect([response.cache, titleOf(response), (await app.get(route)).cache]).toEqual(['MISS', `Page ${route}`, 'HIT'])
  }
})

it('gives each request its own page from disk while earlier answers are still unsent', async () => {
  const { app, cms } = await startSite({ options: { MEMORY: 0.001 } })
  const letters = [...'abcdef']
  for (const letter of letters) cms.set(`/${letter}`, { title: letter.repeat(50_000) })
  await app.generate(letters.map(letter => `/${letter}`))
  const socket = connect(Number(new URL(app.url).port), '127.0.0.1')
  socket.write(letters.map(letter => `GET /${letter} HTTP/1.1\r\nhost: a\r\n${letter === 'f' ? 'connection: close\r\n' : ''}\r\n`).join(''))
  const answers = (await text(socket)).split('HTTP/1.1 200').slice(1)
  expect(answers.map(answer => [answer.includes('cache: HIT'), [...new Set(titleOf({ text: answer }))].join()])).toEqual(letters.map(letter => [true, letter]))
})

it('leaves other methods and the build\'s files to Nitro', async () => {
  await app.generate(['/posted'])
  expect((await app.get('/posted', { method: 'POST' })).cache).toBe('BYPASS')
  expect(await app.get('/robots.txt')).toMatchObject({ status: 200, cache: undefined })
})

it('keeps a visitor\'s new cookie out of shared caches and of the stored page', async () => {
  const first = await app.get('/greeted', { headers: { 'x-visitor': 'new' } })
  expect(first.headers).toMatchObject({ 'set-cookie': ['visitor=new; Path=/'], 'cache-control': 'private, no-cache' })
  const second = await app.get('/greeted')
  expect([second.cache, second.headers['set-cookie']]).toEqual(['HIT', undefined])
})

it.each(['busy', 'limited'])('runs out none of the app\'s time-outs while a render waits for its turn, in /%s', async (folder) => {
  const routes = Array.from({ length: 30 }, (_, n) => `/${folder}/${n}`)
  expect((await app.generate(routes)).success).toBe(true)
  for (const route of routes) expect(titleOf(await app.get(route))).toBe('in time')
})

it('leaves the app its own timers', async () => {
  await app.generate(['/timers'])
  expect(titleOf(await app.get('/timers'))).toBe('untouched')
})
