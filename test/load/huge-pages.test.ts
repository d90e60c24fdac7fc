import { gunzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { startSite, titleOf } from '../support/site'

const { app, cms } = await startSite({ options: { MAX_PAGE_SIZE: 4 } })
/** The page has its title twice: in the markup and in the payload. */
const publish = (route, megabytes, letter = 'x') => cms.set(route, { title: letter.repeat(megabytes * 2 ** 19) })

it('serves a page past the limit live, after one anonymous render', async () => {
  publish('/huge', 5)
  for (let visit = 0; visit < 3; visit++) {
    const response = await app.get('/huge')
    expect([response.cache, titleOf(response).length]).toEqual(['BYPASS', 5 * 2 ** 19])
  }
  expect(cms.calls('/huge')).toBeLessThanOrEqual(4)
  expect((await app.generate(['/huge'])).results[0].error).toContain('maxPageSize')
})

it('stores large pages beside small ones, and drops one that outgrows the limit', async () => {
  const routes = ['/large/1', '/small', '/large/2']
  for (const letter of 'ab') {
    for (const route of routes) publish(route, route === '/small' ? 1 / 512 : 3, letter)
    expect((await app.generate(routes)).success).toBe(true)
    for (const route of routes) {
      const { cache, body } = await app.get(route, { headers: { 'accept-encoding': 'gzip' } })
      expect([cache, titleOf({ text: gunzipSync(body).toString() })[0]]).toEqual(['HIT', letter])
    }
  }
  publish('/large/1', 5, 'c')
  expect((await app.invalidate({ routes: ['/large/1'] })).removed).toEqual(['/large/1'])
  expect(titleOf(await app.get('/large/1'))[0]).toBe('c')
})
