import { expect, it } from 'vitest'
import { startSite } from '../support/site'

const { app, cms } = await startSite({ options: { ORIGIN: 'https://shop.example' } })

/** What became of each route. */
async function crawl(...routes) {
  const { results } = await app.generate(routes, { crawl: true })
  return Object.fromEntries(results.map(({ route, skipped, error }) => [route, error ? `failed: ${error}` : skipped ? 'skipped' : 'stored']))
}
const failed = reason => expect.stringMatching(new RegExp(`^failed: .*${reason}`))

it('follows same-origin links to storable pages', async () => {
  cms.set('/c/start', { links: ['next#top', 'https://shop.example/c/far', 'https://other.example/c/no', 'mailto:a@b.example', '/live/x', '/c/doc.pdf', '/c/start?x=1'] })
  expect(await crawl('/c/start')).toEqual({ '/c/start': 'stored', '/c/next': 'stored', '/c/far': 'stored' })
})

it('starts at a / that redirects', async () => {
  cms.set('/', { redirect: '/en' })
  cms.set('/en', { links: ['/', '/en/about'] })
  const answer = await app.generate(['/'], { crawl: true })
  expect(answer).toMatchObject({ success: true, summary: { requested: 1, generated: 0, discovered: 4 } })
  expect(answer.results[0]).toMatchObject({ route: '/', success: true, skipped: 'It redirects to "/en".', discoveredRoutes: ['/en'] })
  expect((await app.get('/en/about')).cache).toBe('HIT')
  expect(await app.generate(['/'])).toMatchObject({ success: false, results: [{ route: '/' }] })
})

it('follows the redirect of a route rule, from the start and from a link', async () => {
  cms.set('/to-moved', { links: ['/moved'] })
  expect(await crawl('/moved')).toEqual({ '/moved': 'skipped', '/a': 'stored' })
  expect(await crawl('/to-moved')).toEqual({ '/to-moved': 'stored', '/moved': 'skipped', '/a': 'stored' })
})

it('stays out of server routes, by link and by redirect', async () => {
  cms.set('/door', { links: ['/files/sign-in', '/guarded'] })
  cms.set('/guarded', { redirect: '/files/sign-in' })
  expect(await crawl('/door')).toEqual({ '/door': 'stored', '/guarded': 'skipped' })
  expect(await crawl('/guarded')).toEqual({ '/guarded': failed('not a page') })
  expect(cms.calls('/files/sign-in')).toBe(0)
})

it('passes over a linked page that is private, and fails on a broken link or a circle', async () => {
  cms.set('/hub', { links: ['/account', '/missing', '/ping'] })
  cms.set('/account', { headers: { 'cache-control': 'private' } })
  cms.set('/ping', { redirect: '/pong' })
  cms.set('/pong', { redirect: '/ping' })
  expect(await crawl('/hub')).toEqual({ '/hub': 'stored', '/account': 'skipped', '/missing': failed('404'), '/ping': 'skipped', '/pong': failed('no end') })
  expect(await crawl('/account')).toEqual({ '/account': failed('private') })
})
