import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, onTestFinished } from 'vitest'
import { routesOf } from '../support/cluster'
import { startSite, titleOf } from '../support/site'

/** The pages under /raced give up on their menu after 1.5 seconds. `answer` gets the request's number, and says how the menu is answered. */
async function startWithMenu(answer) {
  let calls = 0
  const posts = []
  const server = createServer(async (req, res) => {
    if (req.method === 'POST') return posts.push(req.url) && res.end()
    const { afterMs = 0, headers } = answer(calls++)
    await sleep(afterMs)
    res.writeHead(200, { 'content-type': 'application/json', ...headers }).end('{"title":"Menu"}')
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const { app } = await startSite({ cms: { url: `http://127.0.0.1:${server.address().port}` } })
  onTestFinished(() => app.stop())
  const visit = async route => app.get(route).then(response => [response.cache, titleOf(response)])
  return { app, visit, posts }
}

const withStatus = async (app, route) => app.get(route).then(response => [response.status, response.cache, titleOf(response)])

it('stores no fallback of a page that waited for another render\'s slow request', async () => {
  const { app, visit } = await startWithMenu(call => ({ afterMs: call ? 0 : 5000 }))
  const routes = routesOf('raced/fetch', 6)
  const { results } = await app.generate(routes)
  expect(results.filter(({ error }) => error?.includes('may show a fallback'))).toHaveLength(5)
  // The render that sent the slow request shows what a visitor would have got.
  expect((await Promise.all(routes.map(visit))).map(String).sort()).toEqual(['HIT,Fallback', ...Array(5).fill('MISS,Menu')])
})

it('stores no fallback of a page that waited for a response which could not be shared, and doubts no page without a limit', async () => {
  // Each of the first responses comes in time, but not after waiting for another.
  const { app, visit } = await startWithMenu(call => ({ afterMs: call < 4 ? 800 : 0, headers: { 'set-cookie': 'bot=1' } }))
  const routes = ['patient', 'patient-too', '1', '2'].map(name => `/raced/fetch/${name}`)
  const { results } = await app.generate(routes)
  expect(results.slice(0, 2).map(({ success }) => success)).toEqual([true, true])
  expect((await Promise.all(routes.map(visit))).map(([, title]) => title)).toEqual(Array(4).fill('Menu'))
})

it('stores a page once its tagged value is computed, and does not keep that copy past an edit', async () => {
  const { app, visit } = await startWithMenu(() => ({ afterMs: 2200 }))
  const generate = async () => (await app.generate(['/raced/tagged/1'])).success
  expect(await generate()).toBe(false)
  await expect.poll(generate).toBe(true)
  expect(await visit('/raced/tagged/1')).toEqual(['HIT', 'Menu'])
  expect(await app.invalidate({ tags: ['menu'] })).toMatchObject({ success: true, removed: ['/raced/tagged/1'] })
})

it.each([['a text', '1', 2200], ['a 404', 'strict', 2200], ['a text, after a second request', 'chained', 800]])(
  'gives a live render where only Nitro\'s cache has the data in time, and the fallback is %s',
  async (_, name, afterMs) => {
    const { app } = await startWithMenu(() => ({ afterMs }))
    await app.get('/api/raced/cached')
    expect(await withStatus(app, `/raced/cached/${name}`)).toEqual([200, 'BYPASS', 'Menu'])
  },
)

it('sends a write once, though bypassing the cache has made it late', async () => {
  const { app, visit, posts } = await startWithMenu(() => ({ afterMs: 300 }))
  await app.get('/api/raced/cached')
  expect(await visit('/raced/counted/1')).toEqual(['BYPASS', 'Counted'])
  await expect.poll(() => posts).toEqual(['/views'])
  await sleep(1000)
  expect(posts).toEqual(['/views'])
})
