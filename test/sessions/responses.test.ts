import { parse, stringify } from 'devalue'
import { afterEach, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startSessions, visitorOf } from '../support/sessions'
import { titleOf } from '../support/site'

const app = await startSessions({ SESSION_TIMEOUT: 1.5 })
const fault = name => visitorOf(app).run(['fault', name])
afterEach(() => fault(undefined))

async function signedIn() {
  const visitor = visitorOf(app)
  await visitor.run(['set', 'user', 'secret-name'], ['set', 'hidden', 'secret-value'])
  return visitor
}

it('shares one session between a live page and its internal calls', async () => {
  const visitor = visitorOf(app)
  const response = await visitor.get('/live/nested')
  expect([titleOf(response), response.headers['set-cookie'].length, response.headers['cache-control']]).toEqual(['first', 1, 'private, no-store'])
  expect(await visitor.run(['get', 'visit'])).toEqual(['first'])
})

it('keeps concurrent visitors apart', async () => {
  const names = Array.from({ length: 20 }, (_, n) => `user-${n}`)
  const seen = await Promise.all(names.map(async (name) => {
    const visitor = visitorOf(app)
    await visitor.run(['set', 'user', name])
    return titleOf(await visitor.get('/live/user'))
  }))
  expect(seen).toEqual(names)
})

it.each([['redirect', 302], ['stream', 200]])('saves before a %s leaves, and answers 503 if it cannot', async (ending, status) => {
  const visitor = visitorOf(app)
  expect((await visitor.send(['set', 'user', 'new'], [ending])).status).toBe(status)
  expect(titleOf(await visitor.get('/live/user'))).toBe('new')

  await fault('write')
  const { status: failed, headers, text } = await visitorOf(app).send(['set', 'user', 'new'], [ending])
  expect([failed, headers.location, headers['set-cookie'], JSON.parse(text).success]).toEqual([503, undefined, undefined, false])
})

it('answers 503 for a driver that hangs, and never touches it without a cookie', async () => {
  const visitor = await signedIn()
  await fault('hang')
  for (const path of ['/api/b?key=user', '/live/badge', '/api/_session']) expect((await visitor.get(path)).status).toBe(503)
  for (const cookie of [undefined, 'nuxt-jit-session=short']) expect(await visitorOf(app, cookie).run(['keys'])).toEqual([[]])
})

it('costs no write and no cookie to read', async () => {
  const visitor = await signedIn()
  const before = await visitor.run(['writes'])
  const { headers } = await visitor.send(['get', 'user'])
  expect([headers['set-cookie'], headers['cache-control'], await visitor.run(['writes'])]).toEqual([undefined, 'private, no-store', before])
})

it.each(['/user', '/nested'])('does not store %s, which uses the server session', async (route) => {
  const visitor = await signedIn()
  const { text } = await visitor.get('/api/generate', { method: 'POST', body: JSON.stringify({ routes: [route] }), headers: { authorization: `Bearer ${TOKEN}` } })
  expect(JSON.parse(text).results[0].error).toContain('server session')
  expect(await visitor.get(route)).toMatchObject({ status: 200, cache: 'BYPASS', text: expect.stringContaining('secret-name') })
  expect(app.files()).toEqual([])
})

it('renders useSession() on a live page, and leaves it empty on a stored or cached one', async () => {
  const visitor = await signedIn()
  const live = await visitor.get('/live/badge')
  expect(live.text).toContain('<p>secret-name</p>')
  expect(live.text).not.toContain('secret-value')
  for (const [path, cache] of [['/badge', 'MISS'], ['/swr/user', 'BYPASS']]) {
    expect(await visitor.get(path)).toMatchObject({ status: 200, cache, text: expect.not.stringContaining('secret-') })
  }
})

it('sends the cookie of a session that a middleware starts on a page\'s first visit', async () => {
  const visitor = visitorOf(app)
  const { cache, headers } = await visitor.get('/landing/badge', { headers: { 'x-campaign': 'spring' } })
  expect([cache, headers['cache-control'], await visitor.run(['get', 'campaign'])]).toEqual(['MISS', 'private, no-store', ['spring']])
})

it('names the key of a value that it cannot take', async () => {
  const visitor = visitorOf(app)
  await expect(visitor.run(['setFunction', 'callback'])).rejects.toThrow(/500.*callback/s)
  await expect(visitor.run(['set', 'huge', 'x'.repeat(2 ** 20)])).rejects.toThrow(/413.*huge/s)
  expect(visitor.cookie).toBeUndefined()
})

it('lets a hook refuse a write, and tells hooks of writes and destroys', async () => {
  const visitor = await signedIn()
  await expect(visitor.run(['set', 'theme', 'plaid'], ['delete', 'user'])).rejects.toThrow(/422.*No such theme/)
  expect(await visitor.run(['keys'], ['set', 'x', 1], ['delete', 'hidden'], ['setOwner', 7])).toContainEqual(['user', 'hidden'])
  await visitor.run(['destroy'])
  await expect.poll(app.logs).toMatch(/wrote x removed hidden;\s+destroyed 7;/)
})

it('lets the browser see and set only the listed keys', async () => {
  const visitor = await signedIn()
  const patch = changes => visitor.get('/api/_session', { method: 'PATCH', body: stringify(changes) })
  expect(parse((await patch({ theme: new Set(['dark']), note: 'write-only' })).text)).toEqual({ user: 'secret-name', theme: new Set(['dark']) })
  expect(await patch({ theme: 'light', user: 'admin' })).toMatchObject({ status: 403, text: expect.stringContaining('session.client.write') })
  expect(parse((await visitor.get('/api/_session')).text)).toEqual({ user: 'secret-name', theme: new Set(['dark']) })
  expect(parse((await patch({ theme: undefined })).text)).toEqual({ user: 'secret-name' })
  expect((await patch(['theme'])).status).toBe(400)
  await visitor.get('/api/_session', { method: 'DELETE', headers: { origin: app.url } })
  expect(visitor.cookie).toBeUndefined()
})

it.each([{ origin: 'https://other.example' }, { origin: 'null' }, { 'sec-fetch-site': 'cross-site' }, { 'sec-fetch-site': 'same-site' }])('refuses a write with %j', async (headers) => {
  const visitor = await signedIn()
  for (const method of ['PATCH', 'DELETE']) expect((await visitor.get('/api/_session', { method, headers, body: '{"theme":"x"}' })).status).toBe(403)
  expect(await visitor.run(['keys'])).toEqual([['user', 'hidden']])
})
