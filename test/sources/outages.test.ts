import { expect, it } from 'vitest'
import { BY_ID } from '../support/cms/errors'
import { jobEnds } from '../support/cluster'
import { deliver } from '../support/webhooks'
import { answering, startLoadingSite } from './support'

const { app, api, page, see } = await startLoadingSite()

function breakingOff(res) {
  res.writeHead(200, { 'content-type': 'application/json', 'content-length': 1000 }).write('{"title":', () => res.destroy())
}

let paths = 0

it.each([
  ['a body that breaks off', 'fetch', breakingOff, 'UND_ERR_SOCKET'],
  ['a body that breaks off', 'axios', breakingOff, 'broke off'],
  ['a 503', 'axios', answering(503, {}), 'status 503'],
  ['a dropped connection', 'axios', res => res.destroy(), 'ECONNRESET'],
  ['GraphQL errors and no data', 'query', answering(200, { data: null, errors: [{ message: 'Throttled' }] }), 'GraphQL errors'],
  ['a 401 from a CMS that answered before', 'fetch', answering(401, {}), 'refused with status 401'],
  ['a 403 from a CMS that answered before', 'axios', answering(403, {}), 'refused with status 403'],
  ['a 503 behind a cached function', 'cachedFunction', answering(503, {}), 'status 503'],
])('keeps the last good copy after %s through %s, though the page catches it', async (_fault, via, fault, reason) => {
  const path = `/entries/${++paths}`
  const good = title => via === 'query' ? { data: { title } } : { title }
  const [stored, unvisited] = [page(`${via} ${path}`), page(`${via} ${path}`)]
  api.answers.set(path, good('Good'))
  expect(await see(stored)).toBe('MISS Good')

  api.answers.set(path, fault)
  expect(await app.invalidate({ routes: [stored] })).toMatchObject({ success: false, failed: [{ route: stored, error: expect.stringContaining(reason) }] })
  expect([await see(stored), await see(unvisited)]).toEqual(['STALE Good', 'BYPASS nothing'])

  api.answers.set(path, good('Back'))
  await expect.poll(() => see(stored)).toBe('HIT Back')
})

it('knows after a restart that a source which now refuses a page has served it', async () => {
  const { app, api, page, see } = await startLoadingSite()
  const route = page('fetch /users/editors')
  api.answers.set('/users/editors', { title: 'Good' })
  await see(route)
  api.answers.set('/users/editors', answering(401, {}))
  await app.restart()
  expect([(await app.invalidate({ routes: [route] })).success, await see(route)]).toEqual([false, 'STALE Good'])
})

it('keeps rendering a page that was stored with a refusal, once that host has served others', async () => {
  const { app, api, page, see } = await startLoadingSite()
  // By name, this is another host than the one that gave the page its plan.
  const wishlist = `fetch ${api.url.replace('127.0.0.1', 'localhost')}/wishlist`
  const route = page([wishlist, 'fetch /entry'])
  api.answers.set('/wishlist', answering(401, {})).set('/entry', { title: 'First' })
  expect(await see(route)).toBe('MISS nothing | First')
  await app.generate([page(wishlist.replace('wishlist', 'entry'))])
  api.answers.set('/entry', { title: 'Second' })
  expect([(await app.invalidate({ routes: [route] })).success, await see(route)]).toEqual([true, 'HIT nothing | Second'])
  expect((await app.generate([page(wishlist)])).results[0].error).toContain('only for visitors who are signed in')
})

it('takes for no outage a 401 about the visitor, a 404 with errors, partial data, or a request that a retry mends', async () => {
  let tries = 0
  api.answers.set('/me', answering(401, {}))
  api.answers.set('/gone', answering(404, { errors: [{ message: 'Not found' }] }))
  api.answers.set('/partial', { data: { title: 'Partial' }, errors: [{ message: 'A field failed' }] })
  api.answers.set('/flaky', res => answering(tries++ % 2 ? 200 : 503, { title: 'Second try' })(res))
  const route = page(['fetch /me', 'fetch /gone', 'query /partial', 'retry /flaky'])
  expect(await see(route)).toBe('MISS nothing | missing | Partial | Second try')
  expect((await app.invalidate({ routes: [route] })).success).toBe(true)
})

it('shares a GraphQL query among the pages of a job, but not a mutation or a failure', async () => {
  for (const path of ['/menu', '/like']) api.answers.set(path, { data: { title: path } })
  api.answers.set('/throttled', { errors: [{ message: 'Throttled' }] })
  const routes = Array.from({ length: 5 }, () => page(['query /menu', 'mutation /like']))
  expect((await app.generate(routes)).success).toBe(true)
  expect(['/menu', '/like'].map(path => api.calls.filter(called => called === path).length)).toEqual([1, 5])
  for (const route of routes) expect((await app.api('GET', `/_jit/page?route=${route}`)).sources).toContain(`${api.url}/menu`)

  expect((await app.generate([1, 2, 3].map(() => page('query /throttled')))).summary.generated).toBe(0)
  expect(api.calls.filter(called => called === '/throttled')).toHaveLength(3)
})

it.each([['caught', 'HIT nothing'], ['own', 'BYPASS 404'], ['rethrown', 'BYPASS 500']])('tells a client\'s "not found" from an outage, on a page where it is %s', async (name, after) => {
  const [route, path] = [`/stories/${name}`, `/cdn/stories/${name}`]
  api.answers.set(path, { story: { name: 'Published' } })
  expect(await see(route)).toBe('MISS Published')

  api.answers.set(path, answering(503, {}))
  expect((await app.invalidate({ routes: [route] })).failed).toEqual([{ route, error: expect.stringContaining(`${path} got status 503`) }])
  expect(await see(route)).toBe('STALE Published')

  api.answers.delete(path)
  expect([(await app.invalidate({ routes: [route] })).success, await see(route)]).toEqual([true, after])
})

it.each([
  ['wordpress', { entries: [{ type: 'post', id: 7 }] }],
  ['drupal', { entries: [{ id: BY_ID.drupal.published().json.data.id }] }],
  ['directus', { event: 'posts.items.update', collection: 'posts', keys: ['7'] }],
])('takes an entry off its page when %s withdraws it, and back with the next webhook', async (name, event) => {
  const { path, published, withdrawn } = BY_ID[name]
  const route = page(`fetch ${path}`)
  // This site's pages show the `title` at the top of an answer.
  const publish = title => api.answers.set(path, { ...published(title).json, title })
  const announce = async () => jobEnds(app, (await deliver(app, name, event)).job)
  publish('First')
  expect(await see(route)).toBe('MISS First')

  api.answers.set(path, answering(withdrawn.status, withdrawn.json))
  await announce()
  expect(await see(route)).toBe('HIT nothing')

  publish('Back')
  await announce()
  expect(await see(route)).toBe('HIT Back')
})

it('keeps the copy in an outage though another of its sources has never found anything', async () => {
  const { withdrawn } = BY_ID.wordpress
  const route = page(['fetch /lead', 'fetch /wp-json/wp/v2/media/9', 'fetch /related'])
  api.answers.set('/lead', { title: 'Good' }).set('/related', []).set('/wp-json/wp/v2/media/9', answering(withdrawn.status, withdrawn.json))
  expect(await see(route)).toBe('MISS Good | nothing | empty')
  api.answers.set('/lead', answering(503, {}))
  expect([(await app.invalidate({ routes: [route] })).success, await see(route)]).toEqual([false, 'STALE Good | nothing | empty'])
})

it('removes the copy of a withdrawn entry though another source is down', async () => {
  const route = page(['fetch /sidebar', 'fetch /retracted'])
  api.answers.set('/sidebar', { title: 'Sidebar' }).set('/retracted', { title: 'Wrong' })
  expect(await see(route)).toBe('MISS Sidebar | Wrong')
  api.answers.set('/sidebar', answering(503, {})).delete('/retracted')
  await app.invalidate({ routes: [route] })
  expect(await see(route)).toBe('BYPASS nothing | missing')
})

it('refreshes a page that was stored with a GraphQL error which may have passed', async () => {
  const { api, page, see } = await startLoadingSite({ options: { REFRESH_UNTAGGED: 1 } })
  const route = page('query /gap')
  const tagged = { 'surrogate-key': 'gap' }
  api.answers.set('/gap', answering(200, { data: { title: 'Gap' }, errors: [{ message: 'Failed', path: ['author'] }] }, tagged))
  expect(await see(route)).toBe('MISS Gap')
  api.answers.set('/gap', answering(200, { data: { title: 'Whole' } }, tagged))
  await expect.poll(() => see(route)).toBe('HIT Whole')
})
