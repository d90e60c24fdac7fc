// What the released routes and the command answer. An answer may gain fields, and keeps these.
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startPurgeApi } from '../support/cdn'
import { jobEnds } from '../support/cluster'
import { enterDraft } from '../support/draft'
import { ROOT, run } from '../support/processes'
import { deliver, startHookedSite } from '../support/webhooks'

const options = { CDN_URL: (await startPurgeApi('own')).url, VARY_COOKIES: 'currency', SESSION_CLIENT_READ: 'theme', SESSION_CLIENT_WRITE: 'theme' }
const { app, cms } = await startHookedSite({ options })

const [text, number] = [expect.any(String), expect.any(Number)]
const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/)
const refusal = status => ({ status, success: false, error: text, fix: text })
const parsed = ({ status, text }) => ({ status, ...JSON.parse(text) })

describe('the routes', () => {
  it('health', async () => {
    for (const query of ['', '?check=ready', '?check=live']) {
      const { status, text } = await app.get(`/api/health${query}`)
      expect([status, JSON.parse(text)]).toMatchObject([200, { status: 'ok', timestamp: time }])
    }
  })

  it('generate', async () => {
    cms.set('/made', { tags: ['menu'], cmsHeaders: { 'cache-tag': 'post:7' } })
    expect(await app.generate(['/made', '/missing'])).toMatchObject({
      status: 200,
      success: false,
      summary: { requested: 2, generated: 1, discovered: 1, total: 2 },
      results: [
        { route: '/made', success: true, cacheTags: ['menu'], learnedTags: ['post:7'], discoveredRoutes: ['/made/_payload.json'] },
        { route: '/missing', success: false, error: text },
      ],
    })
  })

  it('invalidate', async () => {
    const routes = ['/edit/kept', '/edit/gone', '/edit/failing']
    for (const route of routes) cms.set(route, { tags: ['edit'] })
    await app.generate(routes)
    cms.set('/edit/gone', { status: 404 })
    cms.set('/edit/failing', { status: 500 })
    expect(await app.invalidate({ tags: ['edit'], routes: ['/unknown'], mode: 'expire' })).toMatchObject({
      status: 200,
      success: false,
      all: false,
      tags: ['edit'],
      regenerated: ['/edit/kept'],
      removed: ['/edit/gone'],
      failed: [{ route: '/edit/failing', error: text }],
      summary: { total: 3, success: 2, failed: 1 },
      results: routes.map(() => ({ route: text, success: expect.any(Boolean) })),
      warnings: [text],
    })
    expect((await app.routes('prefix=/edit')).map(({ state }) => state)).toEqual(['failed', 'removed', 'fresh'])
  })

  it('jobs', async () => {
    const answer = await app.generate(['/later', '/missing'], { wait: false })
    expect(answer).toMatchObject({ status: 202, success: true, job: text })
    expect(await jobEnds(app, answer.job)).toMatchObject({ status: 200, id: answer.job, total: 2, done: 2, failed: 1, failures: [{ route: '/missing', error: text }] })
  })

  it('routes', async () => {
    cms.set('/reads/listed', { reads: ['cookie currency'] })
    await app.get('/reads/listed', { headers: { cookie: 'currency=USD' } })
    const page = { route: '/reads/listed', tags: ['reads'], learnedTags: [], state: 'fresh', renderedAt: time, bytes: number }
    const first = await app.api('GET', '/routes?tag=reads&prefix=/reads&search=listed&limit=1')
    expect(first).toMatchObject({ status: 200, routes: [page], cursor: text })
    expect(await app.api('GET', `/routes?tag=reads&cursor=${encodeURIComponent(first.cursor)}`))
      .toMatchObject({ routes: [{ ...page, variant: { 'cookie.currency': 'USD' } }], cursor: null })
  })

  it('route, purge and webhooks', async () => {
    await app.generate(['/deleted'])
    expect(await app.remove(['/deleted'])).toMatchObject({ status: 200, success: true, removed: ['/deleted'] })
    expect(await app.api('POST', '/purge')).toMatchObject({ status: 200, success: true })
    expect(await deliver(app, 'standard', { tags: ['hooked'] })).toMatchObject({ status: 200, success: true, job: text, tags: ['hooked'] })
  })

  it('the doctor', async () => {
    cms.set('/reads/examined', { reads: ['cookie theme'] })
    await app.generate(['/reads/examined'])
    const finding = { kind: 'cookie', level: 'warning', title: text, detail: text, fix: text, config: text, pages: 1, routes: ['/reads/examined'] }
    expect(await app.api('GET', '/_jit/doctor')).toMatchObject({ status: 200, pages: number, durationMs: number, findings: expect.arrayContaining([expect.objectContaining(finding)]) })
  })

  it('preview links', async () => {
    expect(await app.api('POST', '/preview-link', { route: '/made', ttl: 60 })).toMatchObject({ status: 200, success: true, url: expect.stringContaining('/api/_draft?'), expiresAt: time })
    const responses = [(await enterDraft(app, { route: '/made' })).response, await app.get('/api/_draft/exit?route=/made')]
    for (const response of responses) expect(response).toMatchObject({ status: 303, headers: { 'location': '/made', 'set-cookie': [expect.stringMatching(/^nuxt-jit-draft=/)] } })
  })

  it('the session', async () => {
    const written = await app.get('/api/_session', { method: 'PATCH', body: '{"theme":"dark"}' })
    const headers = { cookie: written.headers['set-cookie'][0].split(';')[0] }
    const answers = [written, await app.get('/api/_session', { headers }), await app.get('/api/_session', { method: 'DELETE', headers })]
    expect(answers.map(({ status, text }) => `${status} ${text}`)).toEqual(['200 [{"theme":1},"dark"]', '200 [{"theme":1},"dark"]', '200 [{}]'])
    expect(parsed(await app.get('/api/_session', { method: 'PATCH', body: '{"role":"admin"}' }))).toMatchObject(refusal(403))
  })

  it('refusals', async () => {
    expect([await app.generate(['/a/../b']), parsed(await app.get('/api/routes')), await app.api('GET', '/jobs/unknown'), await app.api('GET', '/generate')])
      .toMatchObject([400, 401, 404, 405].map(refusal))
    expect(await deliver(app, 'strapi', {}, { secret: 'wrong' })).toMatchObject(refusal(401))
  })
})

it('names these ways of answering a visit', async () => {
  const seen = [await app.get('/visited'), await app.get('/visited'), await app.get('/live/page')]
  cms.set('/visited', { status: 500 })
  await app.invalidate({ routes: ['/visited'] })
  expect([...seen, await app.get('/visited')].map(({ cache }) => cache)).toEqual(['MISS', 'HIT', 'BYPASS', 'STALE'])
})

it.each(['Surrogate-Key', 'Cache-Tag', 'Cache-Tags', 'Purge-Cache-Tags', 'X-Cache-Tags', 'X-Drupal-Cache-Tags', 'X-GraphQL-Keys'])('learns tags from a source\'s %s', async (name) => {
  const route = `/learns/${name.toLowerCase()}`
  cms.set(route, { cmsHeaders: { [name]: 'entry:1' } })
  expect((await app.generate([route])).results[0].learnedTags).toEqual(['entry:1'])
})

it('has a command that reads these variables, and exits with these codes', async () => {
  async function command(token, route) {
    const env = { NUXT_JIT_PRERENDER_URL: app.url, NUXT_JIT_PRERENDER_TOKEN: token }
    const { code = 0, stdout } = await run(process.execPath, [join(ROOT, 'dist/cli/index.js'), 'generate', route, '--json'], { env })
      .then(stdout => ({ stdout }), error => error.cause)
    return [code, /"success": ?(\w+)/.exec(stdout)[1]]
  }
  expect([await command(TOKEN, '/commanded'), await command(TOKEN, '/missing'), await command('wrong', '/commanded')]).toEqual([[0, 'true'], [1, 'false'], [2, 'false']])
})
