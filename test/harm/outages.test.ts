import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { startApp } from '../support/app'
import { startBackEnd } from '../support/back-end'
import { buildFixture } from '../support/build'
import { BY_ID, FIREWALL, graphqlError, trpcError } from '../support/cms/errors'
import { WITH_MODULE } from '../support/compare'
import { tempDir } from '../support/processes'

const { output } = await buildFixture('harm', WITH_MODULE)

/** The app with no CMS named. `answer` sets what both its back end and its own API answer. */
async function start({ onTestFinished }, options) {
  const database = join(tempDir(), 'answer.json')
  let current
  const backEnd = await startBackEnd(({ body }) => body.includes('"{ menu }"') ? { json: { data: { menu: 'Home' } } } : current)
  const app = await startApp(output, { options: { READ_ONLY_REQUESTS: true, ...options }, env: { NUXT_BACK_END: backEnd.url, OUTAGE_DATABASE: database } })
  onTestFinished(() => app.stop())

  async function see(route) {
    const { cache, status, text } = await app.get(route)
    return `${cache} ${status === 200 ? /<h1>(.*?)<\/h1>/.exec(text)[1] : status}`
  }
  /** Changes the answer, has the pages rendered again, and tells what a visitor then gets of each. */
  async function change(answer, routes) {
    current = answer
    writeFileSync(database, JSON.stringify(answer))
    await app.invalidate({ routes, tags: ['outage'], mode: 'expire' })
    return Object.fromEntries(await Promise.all(routes.map(async route => [route, await see(route)])))
  }
  const expectAll = (seen, expected) => expect(seen).toEqual(Object.fromEntries(Object.keys(seen).map(route => [route, expected])))
  return { app, change, expectAfter: async (answer, routes, expected) => expectAll(await change(answer, routes), expected) }
}

const routesOf = (clients, ways, reactions) => clients.flatMap(client => ways.flatMap(way => reactions.map(reaction => `/outage/${client}/${way}/${reaction}`)))
const stored = title => expect.stringMatching(new RegExp(`^(?:HIT|MISS) ${title}$`))
const NO_ENTRY = expect.stringMatching(/^(?:BYPASS (?:40[134]|500)|(?:BYPASS|HIT) Nothing)$/)

describe.each(Object.entries(BY_ID))('%s', (client, { published, withdrawn, refusals }) => {
  const routes = routesOf([client], ['direct', 'route', 'careless', 'tagged'], ['404', 'rethrow', '500', 'fallback'])

  it('has a withdrawn entry removed whatever the page does, and stored again once it is republished', async (context) => {
    const { app, expectAfter } = await start(context, { AUTO_TAGS: client !== 'directus' })
    await expectAfter(published('First'), routes, stored('First'))
    await expectAfter(withdrawn, routes, NO_ENTRY)
    expect((await app.invalidate({ routes })).failed).toEqual([])
    await expectAfter(published('Back'), routes, 'HIT Back')
  })

  it('keeps the copy when a token or a firewall is at fault', async (context) => {
    const { expectAfter } = await start(context)
    await expectAfter(published('First'), routes, stored('First'))
    for (const answer of [...refusals, FIREWALL]) await expectAfter(answer, routes, 'STALE First')
  })
})

it('removes a page that throws on a lookup which has become empty', async (context) => {
  const { expectAfter } = await start(context)
  const routes = routesOf(['list'], ['direct', 'careless', 'tagged'], ['404', 'rethrow', 'fallback'])
  await expectAfter({ json: [{ title: 'First' }] }, routes, stored('First'))
  await expectAfter({ json: [] }, routes, NO_ENTRY)
})

it('removes a page that answers 404 after its own route failed, unless an outside source did', async (context) => {
  const { expectAfter } = await start(context)
  const routes = routesOf(['list'], ['direct', 'careless', 'tagged'], ['404'])
  await expectAfter({ json: [{ title: 'First' }] }, routes, stored('First'))
  await expectAfter({ status: 503 }, routes, 'STALE First')
  // An answer that the module cannot know for "not found", and on which the app throws.
  await expectAfter({ json: { found: false } }, routes, 'BYPASS 404')
})

it('lets the page\'s status decide when it has no outside source and its own route fails', async (context) => {
  const { change, expectAfter } = await start(context)
  const routes = routesOf(['list'], ['own'], ['404', 'rethrow', 'fallback'])
  await expectAfter({ json: [{ title: 'First' }] }, routes, stored('First'))
  await expectAfter({ status: 429, json: {} }, routes, 'STALE First')
  expect(Object.values(await change({ status: 500, json: {} }, routes))).toEqual(['BYPASS 404', 'STALE First', 'STALE First'])
  await expectAfter({ json: [{ title: 'Back' }] }, routes, 'HIT Back')
})

const dataOf = title => ({ post: { title, related: null }, menu: 'Home' })

describe.each(['graphql', 'batch', 'twice'])('GraphQL (%s)', (client) => {
  const routes = routesOf([client], ['direct', 'own', 'tagged'], ['404', 'fallback'])
  const answer = (data, ...errors) => ({ json: (result => client === 'batch' ? [result] : result)({ data, ...errors.length && { errors } }) })

  it('keeps the copy when an error takes the place of data, unless it means "not found"', async (context) => {
    const { expectAfter } = await start(context)
    const broken = graphqlError('Unexpected error.', ['post'], 'INTERNAL_SERVER_ERROR')
    await expectAfter(answer(dataOf('First')), routes, stored('First'))
    await expectAfter(answer({ post: null }, broken), routes, 'STALE First')
    await expectAfter(answer({ post: null, menu: 'Home' }, broken), routes, 'STALE First')
    await expectAfter(answer(dataOf('Second'), { ...broken, path: ['post', 'related'] }), routes, 'STALE First')
    await expectAfter(answer(null, graphqlError('No such post', ['post'], 'NOT_FOUND')), routes, NO_ENTRY)
  })
})

it('stores and renews a page that has always had errors beside its GraphQL data', async (context) => {
  const { expectAfter } = await start(context)
  const routes = routesOf(['graphql'], ['direct', 'own', 'tagged'], ['fallback'])
  const answer = (data, ...errors) => ({ json: { data, errors } })
  const errors = [graphqlError('Unexpected error.', ['post', 'related']), graphqlError('Sign in', ['viewer'], 'UNAUTHENTICATED')]
  const link = { message: 'Link cannot be resolved', path: ['post', 'author'], extensions: { contentful: { code: 'UNRESOLVABLE_LINK' } } }
  await expectAfter(answer(dataOf('First'), ...errors), routes, stored('First'))
  await expectAfter(answer(dataOf('Second'), ...errors, link, graphqlError('No', ['post', 'price'], 'FORBIDDEN')), routes, 'HIT Second')
})

describe('tRPC', () => {
  const ok = data => ({ result: { data } })
  const batch = (...json) => ({ status: json.some(call => call.error) ? 207 : 200, json })
  const broken = trpcError('post', 'INTERNAL_SERVER_ERROR', 500)

  it('keeps the copy when a call of a batch fails, unless its entry is not found', async (context) => {
    const { expectAfter } = await start(context)
    const routes = routesOf(['trpc', 'stream'], ['direct', 'own', 'tagged'], ['404', '500', 'fallback'])
    await expectAfter(batch(ok({ title: 'First' }), ok('Home')), routes, stored('First'))
    await expectAfter(batch(broken, ok('Home')), routes, 'STALE First')
    // That page answers a bare 500 and has no outside source, so nothing shows that it is gone.
    const removed = routes.filter(route => route !== '/outage/stream/own/500')
    await expectAfter(batch(trpcError('post', 'NOT_FOUND', 404), ok('Home')), removed, NO_ENTRY)
  })

  it('sees a failure in a streamed batch, and takes none from a call that is only for those signed in', async (context) => {
    const { expectAfter } = await start(context)
    const routes = routesOf(['stream'], ['own'], ['404', 'fallback'])
    const stream = (...calls) => ({ text: calls.map((call, index) => JSON.stringify({ json: [index, 0, [[call]]] })).join('\n') })
    await expectAfter(stream({ title: 'First' }, trpcError('me', 'UNAUTHORIZED', 401)), routes, stored('First'))
    await expectAfter(stream(broken, { menu: 'Home' }), routes, 'STALE First')
  })
})
