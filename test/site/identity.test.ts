import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { NITRO } from '../support/nitro'
import { startSite, titleOf } from '../support/site'

const { app } = await startSite()

it('keeps nested pages apart, and removes only what is asked', async () => {
  const routes = ['/v1.2/notes', '/a/b', '/', '/v1.2', '/a']
  await app.generate(routes)
  expect(app.files()).toEqual(expect.arrayContaining(routes.map(route => join('.', route, 'index.html'))))
  expect(await app.remove(['/a', '/unknown'])).toEqual({ status: 200, success: true, removed: ['/a'] })
  for (const route of routes.slice(0, 4)) expect((await app.get(route)).cache).toBe('HIT')
  expect(app.files().filter(file => file.startsWith('a/'))).toEqual(['a/b/_payload.json', 'a/b/index.html'])

  await app.remove([...routes, '/robots.txt'])
  expect(['a', 'v1.2', 'index.html', 'robots.txt'].filter(name => existsSync(join(app.publicDir, name)))).toEqual(['robots.txt'])
})

it('gives a path one identity, whatever its encoding or trailing slash', async () => {
  await app.generate(['/日本/'])
  expect(app.files()).toContain('日本/index.html')
  expect((await app.get('/%E6%97%A5%E6%9C%AC')).cache).toBe('HIT')
  expect((await app.remove(['/%e6%97%a5%e6%9c%ac'])).removed).toEqual(['/日本'])
})

it('keeps %2F apart from a slash', async () => {
  await app.generate(['/x/y'])
  expect([(await app.get('/x%2Fy')).cache, (await app.get('/x%2Fy')).cache]).toEqual(['MISS', 'HIT'])
  expect((await app.routes('prefix=/x')).map(page => page.route)).toEqual(['/x%2Fy', '/x/y'])
})

it('answers a visit with a broken escape with 400', async () => {
  expect((await app.get('/%E6%9')).status).toBe(400)
})

it.each(['/p/index.html', `/${'long'.repeat(100)}`, '/.hidden', '/100%25', '/what%3F', '/a%20b', '/c++', '/p/index.html.br'])('stores and serves %s', async (route) => {
  expect((await app.generate(['/p', route])).success).toBe(true)
  const [response, live] = [await app.get(route), await app.get(route, { method: 'POST' })]
  expect([response.cache, live.cache, titleOf(response)]).toEqual(['HIT', 'BYPASS', titleOf(live)])
  expect(titleOf(await app.get('/p'))).toBe('Page /p')
})

it('works under app.baseURL, with routes relative to it', async () => {
  // Nitro 3 fixes its base in the build.
  const base = NITRO === 2 ? { env: { NUXT_APP_BASE_URL: '/shop/' } } : { config: { app: { baseURL: '/shop/' } } }
  const { app } = await startSite({ base: '/shop', ...base })
  expect((await app.generate(['/', '/a'])).success).toBe(true)
  expect(app.files()).toContain('a/index.html')
  for (const path of ['/shop/', '/shop/a', '/shop/a/_payload.json']) expect((await app.get(path)).cache).toBe('HIT')
  expect([(await app.get('/shop/b')).cache, (await app.get('/shop/live/b')).cache, (await app.get('/a')).cache]).toEqual(['MISS', 'BYPASS', undefined])
})
