import { expect, it } from 'vitest'
import { startReadingSite } from '../visitors/reading-site'

const { app, page, see } = await startReadingSite()
const ELSEWHERE = { host: 'shop.example' }

it.each([
  ['webHeader x-plan', { 'x-plan': 'pro' }, 'pro'],
  ['nodeHeader x-plan', { 'x-plan': 'pro' }, 'pro'],
  ['api relayed:x-plan', { 'x-plan': 'pro' }, 'pro'],
  // h3's own helper hands on the Node request that stands in for the route's, which must not pass for a visitor's.
  ['api fetched:x-plan', { 'x-plan': 'pro' }, 'pro'],
  ['url host', ELSEWHERE, 'shop.example'],
  ['url href', ELSEWHERE, 'http://shop.example/reads/'],
  ['request url', ELSEWHERE, 'http://shop.example/reads/'],
])('sees a page read %s', async (read, headers, shown) => {
  const route = page(read)
  await app.generate([route])
  expect([await see(route), await see(route, headers)]).toEqual([expect.stringMatching(/^HIT/), expect.stringContaining(`BYPASS ${shown}`)])
})

it.each([
  'path',
  'url pathname',
  'api relayed:x-plan',
  'api fetched:x-plan',
])('gives any host the copy of a page that has read only %s', async (read) => {
  const route = page(read)
  await app.generate([route])
  expect(await see(route, ELSEWHERE)).toMatch(/^HIT/)
})

it.each(['request ip', 'relayed address'])('renders live a page that has read %s', async (read) => {
  const route = page(read)
  expect([await see(route), await see(route)]).toEqual(['BYPASS 127.0.0.1', 'BYPASS 127.0.0.1'])
})

it('sees what is read by a middleware that changes the page, and in front of the app', async () => {
  const { app, page, see } = await startReadingSite({ env: { WRAPS_REQUESTS: '1' } })
  const route = page('path')
  expect([await see(route), await see(route)]).toEqual([`MISS ${route}`, `HIT ${route}`])
  expect(await see(route, { 'x-shout': '1' })).toBe(`BYPASS LOUD ${route}`)
  expect((await app.get(route, { headers: { 'x-banned': '1' } })).status).toBe(403)
})

it.each([
  ['header', 'ES', 'BYPASS ES'],
  ['URL', 'PT', 'BYPASS none'],
  ['URL in Node\'s request', 'GR', 'BYPASS none'],
])('renders live for a visitor whose %s the middleware has changed', async (_what, country, shown) => {
  const { app, page, see } = await startReadingSite({ env: { READS_IN_MIDDLEWARE: '1' } })
  const route = page('webHeader x-plan')
  await app.generate([route])
  const payloadFor = async code => (await app.get(`${route}/_payload.json`, { headers: { 'x-country': code } })).cache
  expect([await see(route, { 'x-country': country }), await payloadFor(country)]).toEqual([shown, 'BYPASS'])
  expect([await see(route, { 'x-country': 'FR' }), await payloadFor('FR')]).toEqual(['HIT none', 'HIT'])
})
