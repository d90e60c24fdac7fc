import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, onTestFinished } from 'vitest'
import { routesOf } from '../support/cluster'
import { startSite, titleOf } from '../support/site'

/** The pages under /raced give up on their menu after 1.5 seconds. `answer` gets the request's number, and says how the menu is answered. */
async function startWithMenu(answer) {
  let calls = 0
  const server = createServer(async (_req, res) => {
    const { afterMs = 0, headers } = answer(calls++)
    await sleep(afterMs)
    res.writeHead(200, { 'content-type': 'application/json', ...headers }).end('{"title":"Menu"}')
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const { app } = await startSite({ cms: { url: `http://127.0.0.1:${server.address().port}` } })
  onTestFinished(() => app.stop())
  const visit = async route => app.get(route).then(response => [response.cache, titleOf(response)])
  return { app, visit }
}

it('stores no fallback of a page that waited for another render\'s slow request', async () => {
  const { app, visit } = await startWithMenu(call => ({ afterMs: call ? 0 : 5000 }))
  const routes = routesOf('raced/fetch', 6)
  expect((await app.generate(routes)).success).toBe(true)
  // The render that sent the slow request shows what a visitor would have got.
  expect((await Promise.all(routes.map(visit))).map(String).sort()).toEqual(['HIT,Fallback', ...Array(5).fill('HIT,Menu')])
})

it('stores no fallback of a page that waited for a response which could not be shared', async () => {
  // The first is in time for its own render. The second would be for any render that had not waited for the first.
  const { app, visit } = await startWithMenu(call => ({ afterMs: call < 2 ? 800 : 0, headers: { 'set-cookie': 'bot=1' } }))
  const routes = routesOf('raced/fetch', 2)
  expect((await app.generate(routes)).success).toBe(true)
  expect(await Promise.all(routes.map(visit))).toEqual([['HIT', 'Menu'], ['HIT', 'Menu']])
})

it('stores a page with its tagged value, which takes longer to compute than the page waits', async () => {
  const { app, visit } = await startWithMenu(() => ({ afterMs: 2200 }))
  await app.get('/api/raced/tagged')
  expect([await visit('/raced/tagged/1'), await visit('/raced/tagged/1')]).toEqual([['MISS', 'Menu'], ['HIT', 'Menu']])
})

it('keeps a page live whose data is in time only from Nitro\'s cache', async () => {
  const { app, visit } = await startWithMenu(() => ({ afterMs: 2200 }))
  await app.get('/api/raced/cached')
  expect(await visit('/raced/cached/1')).toEqual(['BYPASS', 'Menu'])
  expect(app.logs()).toContain('defineTaggedFunction')
})
