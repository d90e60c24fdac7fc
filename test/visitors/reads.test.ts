import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { AGENTS } from '../support/compare'
import { NITRO } from '../support/nitro'
import { tempDir } from '../support/processes'
import { startReadingSite } from './reading-site'

const options = { VARY_COOKIES: 'currency,size', VARY_HEADERS: 'x-plan', IGNORE_COOKIES: '_ga*' }
const { app, cms, page, see } = await startReadingSite({ options })

describe('a page that has read', () => {
  it.each([
    ['cookie token', { cookie: 'a=b; token=t' }, { cookie: 'a=b; tokens=t' }, 't'],
    ['cookie __Host-token', { cookie: '__Host-token=t' }, { cookie: 'a=b' }, 't'],
    ['twice cookie:token', { cookie: 'token=t' }, { cookie: 'a=b' }, 't'],
    ['api clone:x-user', { 'x-user': 'u' }, { 'x-other': 'u' }, 'u'],
    ['api request:x-user', { 'x-user': 'u' }, { 'x-other': 'u' }, 'u'],
    ['mounted', { 'x-country': 'FR' }, { 'x-other': 'u' }, 'FR'],
    ['allSentAway', { 'x-user': 'u' }, { referer: 'r' }, 'sent'],
    ['header authorization', { authorization: 'a' }, { cookie: 'authorization=a' }, 'a'],
    ['api cookie:token', { cookie: 'token=t' }, { cookie: 'a=b' }, 't'],
    ['api header:x-user', { 'x-user': 'u' }, { 'x-other': 'u' }, 'u'],
    ['handedOn cookie:token', { cookie: 'token=t' }, { cookie: 'a=b' }, 't'],
    ['spread cookie:token', { cookie: 'token=t' }, { cookie: 'a=b', referer: 'r' }, 't'],
    ['hasCookie token', { cookie: 'token=t' }, { cookie: '_ga_1=g' }, 'true'],
    ['sentAway cookie', { cookie: 'a=b' }, { cookie: '_ga=g' }, 'sent'],
    ['sentAway', { 'x-user': 'u' }, { referer: 'r', traceparent: 't' }, 'sent'],
    ['header accept', { accept: 'text/markdown, */*' }, { accept: 'text/html,image/avif,text/markdown;q=0.5' }, 'text/markdown, */*'],
    ['host', { host: 'shop.example' }, { host: '[::1]:8080' }, 'http://shop.example'],
    ['cookie currency', { cookie: 'currency=USD; currency=GBP' }, { cookie: 'a=b' }, 'USD'],
    ['cookie currency', { cookie: `currency=${'x'.repeat(129)}` }, {}, 'x'.repeat(129)],
    ['language', { 'accept-language': 'x_y' }, { 'accept-language': '*' }, 'x_y'],
  ])('%s is live for %j, and stored for %j', async (read, own, ordinary, shown) => {
    const route = page(read)
    await app.generate([route])
    expect(await see(route, own)).toBe(`BYPASS ${shown}`)
    expect((await app.get(route, { headers: own })).headers['cache-control']).toContain('private')
    expect((await app.get(`${route}/_payload.json`, { headers: own })).text).toBe('[{"data":1},{}]')
    expect(await see(route, ordinary)).toMatch(/^HIT/)
  })

  it.each(['path', 'bare cookie:token', 'bare address', 'cookie _ga', 'header traceparent'])('only %s is for everyone', async (read) => {
    const route = page(read)
    await app.generate([route])
    const { cache, headers } = await app.get(route, { headers: { cookie: 'token=t; _ga=g', traceparent: 't', host: 'shop.example' } })
    expect([cache, headers.vary]).toEqual(['HIT', 'accept-encoding'])
  })

  it.each([['address', 'address'], ['api address', 'address'], ['header x-real-ip', 'address'], ['everything', 'all request headers']])('%s is always live', async (read, reason) => {
    const route = page(read)
    expect((await app.generate([route])).results[0].error).toContain(reason)
    expect(await app.get(route)).toMatchObject({ cache: 'BYPASS', headers: { 'cache-control': 'private, no-cache' } })
  })

  it('nothing is not stored if it says `Vary: *`', async () => {
    cms.set('/star', { headers: { vary: '*' } })
    expect((await app.generate(['/star'])).results[0].error).toContain('Vary')
  })
})

describe('where only the middleware has read a header', async () => {
  const { app, page, see } = await startReadingSite({ env: { READS_IN_MIDDLEWARE: 'agent' } })

  it('lets it refuse the page and its payload, or add to the copy\'s headers', async () => {
    const route = page('path')
    await app.generate([route])
    expect((await app.get(route, { headers: { 'x-blocked': '1' } })).status).toBe(403)
    expect(await app.get(`${route}/_payload.json`, { headers: { 'x-blocked': '1' } })).toMatchObject({ status: 200, text: '[{"data":1},{}]' })
    expect(await app.get(`${route}/_payload.json`, { headers: { 'x-country': 'US' } })).toMatchObject({ cache: 'HIT', text: expect.stringContaining('reads') })
    expect(await app.get(route, { headers: { 'x-country': 'US' } })).toMatchObject({ cache: 'HIT', headers: { 'x-served-to': 'US' } })
    expect((await app.get(route)).headers['x-served-to']).toBeUndefined()
  })

  it.each(['context region', 'meanwhile region', 'api context:region'])('compares what the page read with %s', async (read) => {
    const route = page(read)
    await app.generate([route])
    expect([await see(route, { 'x-country': 'FR' }), await see(route, { 'x-country': 'US' })]).toEqual(['HIT europe', 'BYPASS america'])
    expect((await app.api('GET', `/_jit/page?route=${route}`)).visitors).toContainEqual(expect.stringContaining('event.context.region'))
  })

  it.each([
    // On Nitro 3, this and a header that is set on Node's request do not reach a live page either.
    ['config', { 'x-country': 'DE' }, NITRO === 2 ? 'BYPASS DE' : 'BYPASS none'],
    ['context __german', { 'x-country': 'DE' }, 'BYPASS DE'],
    ['header x-tenant', { 'x-country': 'IT' }, NITRO === 2 ? 'BYPASS IT' : 'BYPASS none'],
    ['path', { 'x-country': 'XX' }, expect.stringMatching(/^BYPASS/)],
  ])('sees what it hands a page that has read %s, for %j', async (read, headers, shown) => {
    const route = page(read)
    await app.generate([route])
    expect(await see(route, headers)).toEqual(shown)
    expect((await app.get(`${route}/_payload.json`, { headers })).text).toBe('[{"data":1},{}]')
    expect(await see(route, { 'x-country': 'FR' })).toMatch(/^HIT/)
  })

  it('counts for the page what it puts in the context of the API alone', async () => {
    const route = page('api context:apiCountry')
    await app.generate([route])
    expect(await see(route, { 'x-country': 'FR' })).toBe('BYPASS FR')
  })

  it('lets no shared cache keep what it had to let pass', async () => {
    const route = page('path')
    for (const url of [route, route, `${route}/_payload.json`]) {
      expect((await app.get(url, { headers: { 'x-blocked': '' } })).headers['cache-control']).toBe('private, no-cache')
    }
  })

  it('does not trust a function that may hold what it read', async () => {
    const route = page('called getCountry')
    await app.generate([route])
    expect(await see(route, { 'x-country': 'FR' })).toBe('BYPASS FR')
  })

  it('makes a copy for a device that it tells the page of', async () => {
    const route = page('context isPhone')
    await app.generate([route])
    const phone = { 'user-agent': AGENTS.iphone }
    expect([await see(route, phone), await see(route, phone), await see(route)]).toEqual(['MISS true', 'HIT true', 'HIT false'])
  })
})

it('sees a middleware fill an object of an earlier one, or add a key to a context that the page lists', async () => {
  const { app, cms, see } = await startReadingSite({ env: { READS_IN_MIDDLEWARE: 'later' } })
  cms.set('/reads/field', { reads: ['field visitor'] })
  cms.set('/reads/listed', { reads: ['listed german'] })
  await app.generate(['/reads/field', '/reads/listed'])
  for (const route of ['/reads/field', '/reads/listed']) expect([await see(route, { 'x-country': 'DE' }), await see(route)]).toEqual(['BYPASS DE', 'HIT none'])
  expect(await see('/reads/listed', { 'x-country': 'FR' })).toBe('HIT none')
})

it('runs the middleware before every stored answer with `runMiddleware`', async () => {
  const file = join(tempDir(), 'maintenance')
  const { app, page, see } = await startReadingSite({ options: { RUN_MIDDLEWARE: true }, env: { MAINTENANCE_FILE: file } })
  const route = page('path')
  await app.generate([route])
  expect(await see(route)).toBe(`HIT ${route}`)
  writeFileSync(file, '')
  expect((await app.get(route)).status).toBe(503)
})

it('gives everyone the plain copy with `watchReads: false`', async () => {
  const { app, page, see } = await startReadingSite({ options: { WATCH_READS: false } })
  const route = page('cookie token', 'phone')
  await app.generate([route])
  expect(await see(`${route}/`, { 'cookie': 'token=t', 'user-agent': AGENTS.iphone })).toBe('HIT none false')
})

it('sends a visitor whom the middleware let pass no redirect that it gave the anonymous render', async () => {
  cms.set('/reads/guarded', { title: 'Inside' })
  expect([await see('/reads/guarded', { 'x-member': '1' }), (await app.get('/reads/guarded')).status]).toEqual(['BYPASS Inside', 302])
})

it.each([
  ['agent', { 'user-agent': 'Mac' }, 'Mac'],
  ['languages', { 'accept-language': 'sv,de' }, 'sv,de'],
  // Nitro 3 does not trust a proxy's word for it.
  ['scheme', { 'x-forwarded-proto': 'https', 'host': app.url.replace('http://127.0.0.1', 'localhost') }, NITRO === 2 ? 'https:' : 'http:'],
  ['limited', { 'x-forwarded-for': '127.0.0.2' }, 'passed'],
])('gives a visitor their own redirect where it goes by %s', async (read, headers, seen) => {
  cms.set(`/reads/moved-${read}`, { reads: [read] })
  const { location } = (await app.get(`/reads/moved-${read}`, { headers })).headers
  expect(new URL(location, app.url).searchParams.get('seen')).toBe(seen)
})

it('refuses to vary by a secret', async () => {
  await expect(startReadingSite({ options: { VARY_HEADERS: 'Authorization' } })).rejects.toThrow(/vary\.headers.*secret/)
})
