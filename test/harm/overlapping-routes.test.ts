import { join } from 'node:path'
import { expect, it } from 'vitest'
import { startApp, TOKEN } from '../support/app'
import { buildFixture } from '../support/build'
import { onBoth } from '../support/compare'
import { ROOT, run } from '../support/processes'
import { API_PARENT, buildConfigured } from './configured-build'

const BASE = `${API_PARENT}/api`
const { output, log } = await buildConfigured()
const startOverlapping = options => startApp(output, { base: API_PARENT, options })
const pair = { plain: await startApp((await buildFixture('harm')).output, { healthy: false }), jit: await startOverlapping() }

async function call(app, request, headers) {
  const [method, path] = request.split(' ')
  const body = method === 'POST' ? '{"tags":["a"]}' : undefined
  const response = await app.get(BASE + path, { method, body, headers: { 'content-type': 'application/json', ...headers } })
  return { status: response.status, middleware: response.headers['x-middleware'], answer: JSON.parse(response.text) }
}

it.each([
  ['GET /jobs/7', { handler: 'entry', params: { collection: 'jobs', id: '7' } }],
  ['GET /routes?limit=1', { handler: 'name', params: { name: 'routes' } }],
  ['GET /_jit/status', { handler: expect.any(String) }],
  ['POST /invalidate', { handler: 'catch-all', body: { tags: ['a'] } }],
  // The module has no route here, but one that starts alike.
  ['GET /jobs', { handler: 'name', params: { name: 'jobs' } }],
  ['GET /health/7', { handler: 'entry', params: { collection: 'health', id: '7' } }],
  // The module's route needs no token, and takes another method.
  ['POST /health', { handler: 'catch-all' }],
  ['GET /webhooks/cms', { handler: 'entry' }],
  // The app has this very path, where the module has a parameter.
  ['GET /_jit/files/latest', { handler: 'latest' }],
])('leaves %s to the app, with no token or the app\'s own', async (request, answer) => {
  for (const headers of [{}, { authorization: 'Bearer of-the-app' }]) {
    const { plain, jit } = await onBoth(pair, app => call(app, request, headers))
    expect(plain).toMatchObject({ status: 200, middleware: 'ran', answer: { ...answer, ...headers } })
    expect(jit).toEqual(plain)
  }
})

it.each([
  ['GET /routes', 200, { routes: [] }],
  ['GET /routes/', 200, { routes: [] }],
  ['POST /invalidate', 200, { success: true, tags: ['a'] }],
  ['GET /jobs/7', 404, { error: 'There is no job "7".' }],
  ['GET /invalidate', 405, { fix: 'Use POST.' }],
])('answers %s itself with the token, behind the app\'s middleware', async (request, status, answer) => {
  expect(await call(pair.jit, request, { authorization: `Bearer ${TOKEN}` })).toMatchObject({ status, middleware: 'ran', answer })
})

it('refuses a wrong token from the module\'s own clients', async () => {
  const refusal = await call(pair.jit, 'POST /invalidate', { 'authorization': 'Bearer wrong', 'x-jit-prerender-client': 'cli' })
  expect(refusal).toMatchObject({ status: 401, answer: { fix: expect.stringContaining('Authorization: Bearer') } })
})

it('has the command say that its token is wrong', async () => {
  const args = [join(ROOT, 'dist/cli/index.js'), 'purge', '--url', pair.jit.url, '--api-base', BASE]
  await expect(run(process.execPath, args, { env: { NUXT_JIT_PRERENDER_TOKEN: 'wrong' } })).rejects.toThrow('The token is missing or wrong.')
})

it('answers the routes that need no token', async () => {
  const { jit } = pair
  expect(await call(jit, 'POST /webhooks/cms')).toMatchObject({ status: 401, answer: { success: false } })
  expect((await jit.get(`${BASE}/_draft/exit`)).status).toBe(303)
  expect((await jit.get(`${BASE}/_session`)).text).toBe('[{}]')
  expect((await jit.get(`${BASE}/_jit`)).headers['content-type']).toContain('text/html')
  expect((await jit.get(`${BASE}/_jit/files/main.js`)).headers['content-type']).toContain('text/javascript')
})

it('answers all its routes with `auth: false`, by their own methods', async () => {
  const app = await startOverlapping({ AUTH: false })
  expect([(await call(app, 'GET /routes')).answer.routes, (await call(app, 'POST /routes')).answer.handler]).toEqual([[], 'catch-all'])
})

it('names the overlaps in the build', () => {
  const [, toApp, toModule] = /The app's routes .*\/api\/overlap\/api\/:name.* goes to the app: (.*?)\. .* in the app's place: (.*?)\. /.exec(log)
  expect(toApp.split(', ')).toEqual(expect.arrayContaining([`${BASE}/routes`, `${BASE}/jobs/:id`]))
  expect(toModule.split(', ')).toEqual(expect.arrayContaining([`GET ${BASE}/health`, `POST ${BASE}/webhooks/cms`]))
})
