import { describe, expect, it } from 'vitest'
import { startPurgeApi } from '../support/cdn'
import { startSite, titleOf } from '../support/site'
import { deliver, SECRET, startHookedSite } from '../support/webhooks'

const CDN_URL = (await startPurgeApi('own')).url
const { app, cms } = await startHookedSite({ options: { CDN_URL } })

const post = id => ['post', `post:${id}`, id]
const topic = (name, value) => ({ [name]: value })
const sys = { id: 'e1', contentType: { sys: { id: 'post' } } }
const dato = event_type => ({ entity_type: 'item', event_type, entity: { id: 'r1' }, related_entities: [{ type: 'item_type', id: 'm1', attributes: { api_key: 'post' } }] })

/** For each sender: an event that names nothing, and [payload, tags, headers] of its publish, unpublish and delete. */
const EVENTS = {
  standard: [{ type: 'ping' }, [{ tags: ['a', 'b'] }, ['a', 'b']], [{ type: 'post.deleted', data: { tags: 'a' } }, ['a']]],
  contentful: [{}, ...['publish', 'unpublish', 'delete'].map(action => [{ sys }, post('e1'), topic('x-contentful-topic', `ContentManagement.Entry.${action}`)])],
  sanity: [{}, [{ _id: 'p1', _type: 'post' }, post('p1')], ['null', ['p1'], topic('sanity-document-id', 'p1')]],
  storyblok: [{ action: 'added', user_id: 3 }, ...['published', 'unpublished', 'deleted'].map(action => [{ action, space_id: 7, story_id: 42 }, ['42']])],
  strapi: [{ event: 'trigger-test' }, ...['publish', 'unpublish', 'delete'].map(action => [{ event: `entry.${action}`, model: 'post', entry: { id: 9, documentId: 'd1' } }, post('d1')])],
  directus: [{ event: 'auth.login' }, [{ collection: 'post', key: 5, payload: {} }, post('5')], [{ collection: 'post', keys: ['5', '6'], payload: { status: 'draft' } }, [...post('5'), 'post:6', '6']], [{ collection: 'post', payload: ['5'] }, post('5')]],
  prismic: [{ type: 'test-trigger' }, [{ type: 'api-update', documents: ['Zx1', 'Zx2'] }, ['Zx1', 'Zx2']]],
  datocms: [{ entity_type: 'maintenance_mode', entity: { id: 'x' } }, ...['publish', 'unpublish', 'delete'].map(action => [dato(action), post('r1')]), [{ entity_type: 'cda_cache_tags', entity: { attributes: { tags: ['N*r;L', '@['] } } }, ['N*r;L', '@[']]],
  hygraph: [{}, ...['publish', 'unpublish', 'delete'].map(operation => [{ operation, data: { __typename: 'post', id: 'c1' } }, post('c1')])],
  shopify: [{}, [{ id: 11, status: 'draft' }, ['products', 'products:11', '11', 'gid://shopify/Product/11'], topic('x-shopify-topic', 'products/update')], ['{"id":788032119674292922}', ['products', 'products:788032119674292922', '788032119674292922', 'gid://shopify/Product/788032119674292922'], topic('x-shopify-topic', 'products/delete')]],
  ghost: [{ member: { current: { id: 'm1' } } }, [{ post: { current: { id: 'a1' }, previous: { status: 'draft' } } }, post('a1')], [{ post: { current: {}, previous: { id: 'a1' } } }, post('a1')]],
  wordpress: [{}, [{ entries: [{ type: 'post', id: 7 }] }, post('7')]],
  drupal: [{}, [{ entries: [{ id: 'u1' }], tags: ['node:1'] }, ['u1', 'node:1']]],
  payload: [{}, [{ entries: [{ type: 'post', id: 8, createdAt: '2026-01-01' }] }, [...post('8'), '8@2026-01-01']]],
  own: [{}, [{ kind: 'post', key: 3 }, post('3')]],
}

describe.each(Object.entries(EVENTS))('%s', (name, [idle, ...events]) => {
  it('turns each event into tags, and renders their page again', async () => {
    for (const [index, [payload, tags, headers]] of events.entries()) {
      const route = `/${name}/${index}`
      cms.set(route, { title: 'v1', tags: [tags.at(-1)] })
      await app.get(route)
      cms.set(route, { title: 'v2' })
      const { job, ...answer } = await deliver(app, name, payload, { headers, query: '?from=cms' })
      expect(answer).toEqual({ status: 200, success: true, tags })
      await expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ state: 'done', total: 1 })
      expect(titleOf(await app.get(route))).toBe('v2')
    }
  })

  it('refuses another secret, and no secret', async () => {
    expect(await deliver(app, name, events[0][0], { secret: SECRET.replace('A', 'B') })).toMatchObject({ status: 401, success: false, fix: expect.any(String) })
    expect((await app.get(`/api/webhooks/${name}`, { method: 'POST', body: '{}' })).status).toBe(401)
  })

  it('acknowledges and logs an event that names no entry', async () => {
    expect(await deliver(app, name, idle)).toEqual({ status: 200, success: true, job: null, tags: [] })
    await expect.poll(app.logs).toMatch(new RegExp(`${name}.*names no entry`))
  })
})

it.each(['standard', 'contentful', 'sanity', 'storyblok', 'hygraph', 'shopify', 'ghost'])('refuses a %s body that differs by one space', async (name) => {
  expect((await deliver(app, name, {}, { tamper: body => `${body} ` })).status).toBe(401)
})

it.each(['standard', 'contentful', 'sanity', 'hygraph', 'ghost'])('refuses a %s event from outside the time window', async (name) => {
  for (const offset of [-600_000, 600_000]) {
    expect(await deliver(app, name, {}, { time: Date.now() + offset })).toMatchObject({ status: 401, error: expect.stringContaining('five minutes') })
  }
})

it('takes the secret of a free Storyblok space from the URL, and keeps it out of the log', async () => {
  const send = secret => app.get(`/api/webhooks/storyblok?secret=${secret}`, { method: 'POST', body: '{"story_id":4711}' })
  expect([(await send('wrong')).status, (await send(SECRET)).status]).toEqual([401, 200])
  const { webhooks } = await app.api('GET', '/_jit/status')
  expect(webhooks[0]).toMatchObject({ tags: ['4711'] })
  expect(app.logs() + JSON.stringify(webhooks)).not.toContain(SECRET)
})

it('accepts nothing without a secret, and says why', async () => {
  const response = await app.get('/api/webhooks/unset', { method: 'POST', body: '{}', headers: { authorization: '' } })
  expect([response.status, JSON.parse(response.text).fix]).toEqual([503, expect.stringContaining('NUXT_JIT_PRERENDER_WEBHOOKS_UNSET_SECRET')])
  expect(app.logs()).toContain('"unset" has no secret')
})

it('refuses a signed body that is not JSON, or has a bad route', async () => {
  expect((await deliver(app, 'standard', 'tags=a')).status).toBe(400)
  expect((await deliver(app, 'standard', { routes: ['/a/../b'] })).status).toBe(400)
})

it('takes a Prismic body that is not JSON for one without the secret', async () => {
  expect((await deliver(app, 'prismic', `1234567890123456"${'\\"'.repeat(500_000)}`)).status).toBe(401)
})

it('lets the hook add routes', async () => {
  await app.get('/by-slug')
  cms.set('/by-slug', { title: 'v2' })
  await deliver(app, 'storyblok', { story_id: 1, full_slug: 'by-slug' })
  await expect.poll(async () => titleOf(await app.get('/by-slug'))).toBe('v2')
})

it('keeps an event whose hook adds a bad tag and route', async () => {
  expect(await deliver(app, 'storyblok', { story_id: 1, careless: true })).toMatchObject({ status: 200, job: expect.any(String), tags: ['1'] })
  await expect.poll(app.logs).toMatch(/hook added is ignored.*no-slash/)
})

it('keeps an event whose hook leaves no list', async () => {
  expect(await deliver(app, 'storyblok', { story_id: 1, unlisted: true })).toMatchObject({ job: expect.any(String), tags: ['1'] })
})

it('logs why a provider threw, as text, and does not tell the caller', async () => {
  expect(await deliver(app, 'own', '\x1B[2Jmine')).toMatchObject({ status: 503, error: 'The request could not be verified.' })
  await expect.poll(app.logs).toMatch(/"own" threw.*u001b\[2Jmine/)
})

it('lists a delivery however many refusals follow it', async () => {
  await deliver(app, 'standard', { tags: ['listed'] })
  for (let count = 0; count < 25; count++) await app.get('/api/webhooks/standard', { method: 'POST' })
  expect((await app.api('GET', '/_jit/status')).webhooks.slice(4, 6)).toMatchObject([{ status: 401 }, { tags: ['listed'] }])
})

it('renders again after the delay, even across a crash, when the CMS lags behind its webhook', async () => {
  const { app, cms } = await startHookedSite({ options: { CDN_URL, WEBHOOKS_STANDARD_DELAY: 3 } })
  cms.set('/lag', { title: 'v1', tags: ['lag'] })
  await app.get('/lag')
  const { job } = await deliver(app, 'standard', { tags: ['lag'] })
  await expect.poll(() => app.api('GET', `/jobs/${job}`)).toMatchObject({ state: 'done' })
  await app.stop('SIGKILL')
  const calls = cms.calls('/lag')
  cms.set('/lag', { title: 'v2', tags: ['lag'] })
  await app.start()
  await expect.poll(async () => titleOf(await app.get('/lag'))).toBe('v2')
  expect([calls, cms.calls('/lag')]).toEqual([2, 3])
})

it.each([
  [{ webhooks: { cms: { provider: 'joomla' } } }, /webhooks\.cms\.provider cannot be "joomla".*sanity/],
  [{ cdn: { provider: './missing.ts' } }, /missing\.ts.*was not found/],
])('stops the build for %j', async (jitPrerender, message) => {
  await expect(startSite({ config: { jitPrerender } })).rejects.toThrow(message)
})
