import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { connect as connectTls } from 'node:tls'
import { pathToFileURL } from 'node:url'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { buildFixture } from '../support/build'
import { makeCertificate } from '../support/certificate'
import { freePort, launch, ROOT, tempDir } from '../support/processes'
import { startCms, startSite } from '../support/site'
import { conversations, converse, listenTo, request } from '../support/wire'

const NODE_OPTIONS = `--import=${pathToFileURL(join(ROOT, 'test/quick/trace.mjs'))}`

async function traceHits({ env, options }) {
  const { app } = await startSite({ options, env: { NODE_OPTIONS, ...env } })
  await app.generate(['/a'])
  const hit = await app.get('/a')
  const { text: metrics } = await app.get('/api/metrics', { headers: { authorization: `Bearer ${TOKEN}` } })
  await expect.poll(app.logs).toContain('traced /api/metrics.')
  expect([hit.cache, /responses_total\{\w+="hit"\} (\d+)/i.exec(metrics)[1]]).toEqual(['HIT', '1'])
  return { hit, logs: app.logs() }
}

it('answers a hit without Node\'s request and response, and counts it', async () => {
  expect((await traceHits({})).logs).not.toMatch(/traced \/a\.|ordinary path/)
})

it('shows hits to a tracing tool with quickHits: false', async () => {
  expect((await traceHits({ options: { QUICK_HITS: false } })).logs).toContain('traced /a.')
})

it('falls back, and says so, where Node\'s responses are not as it would write them', async () => {
  const { hit, logs } = await traceHits({ env: { STAMP: '1' } })
  expect([hit.headers['x-stamp'], logs]).toEqual(['yes', expect.stringMatching(/ordinary path on Node v\d.*responses have changed/)])
})

it.each([['memory', 64], ['disk', 0.001]])('answers mixed, pipelined and split requests as the ordinary path does, from %s', async (_name, MEMORY) => {
  const cms = await startCms()
  cms.set('/reads/varied', { reads: ['cookie currency', 'cookie token', 'phone'] })
  cms.set('/long', { title: 'long '.repeat(20_000) })
  const options = { MEMORY, VARY_COOKIES: 'currency', ORIGIN: 'http://localhost' }
  const apps = await Promise.all([true, false].map(async QUICK_HITS => (await startSite({ cms, options: { ...options, QUICK_HITS } })).app))
  for (const app of apps) {
    await app.generate(['/a', '/long'])
    for (const cookie of ['', 'currency=USD']) {
      for (const agent of ['Firefox', 'iPhone']) await app.get('/reads/varied', { headers: { cookie, 'user-agent': agent } })
    }
  }
  const paths = ['/a', '/a?utm_source=x', '/a/_payload.json', '/long', '/built', '/reads/varied', '/reads/varied', '/moved', '/live/a']
  await fc.assert(fc.asyncProperty(conversations(paths), async (pieces) => {
    const [quick, ordinary] = await Promise.all(apps.map(app => converse(connect(Number(new URL(app.url).port), '127.0.0.1'), pieces)))
    expect(quick).toBe(ordinary)
  }), { seed: 1, numRuns: 120 })
})

it.each([[true, false], [false, false], [true, true]])('on SIGTERM, lets a slow reader have all of a hit (quick: %s, TLS: %s)', async (isQuick, isTls) => {
  const [cms, cwd, port, { key, cert }] = [await startCms(), tempDir(), await freePort(), await makeCertificate()]
  cms.set('/long', { title: 'x'.repeat(5e6) })
  const env = { NUXT_CMS: cms.url, HOST: '127.0.0.1', PORT: port, NUXT_JIT_PRERENDER_OUTPUT_DIR: cwd, NUXT_JIT_PRERENDER_QUICK_HITS: isQuick }
  const entry = join((await buildFixture('site')).output, 'server/index.mjs')
  const server = launch(process.execPath, [entry], { cwd, env: { ...env, ...isTls && { NITRO_SSL_KEY: key, NITRO_SSL_CERT: cert } } })
  await server.until(async () => server.logs().includes('Listening on'))
  const open = () => isTls ? connectTls(port, '127.0.0.1', { ca: cert, servername: 'localhost' }) : connect(port, '127.0.0.1')
  await expect.poll(async () => (await converse(open(), [request('HEAD /long', 'Connection: close')]))).toContain('cache: HIT')

  const [idle, slow] = ['HEAD', 'GET'].map((method) => {
    const socket = open()
    socket.write(request(`${method} /long`))
    return socket
  })
  await Promise.all([once(idle, 'readable'), once(slow, 'readable')])
  const stopping = server.stop()
  // One that connects just as the server stops listening is reset.
  const knock = () => connect(port, '127.0.0.1').on('error', () => {}).end()
  await expect.poll(() => once(knock(), 'connect').then(() => 'open', error => error.code)).toBe('ECONNREFUSED')
  const [, received] = await Promise.all([idle, slow].map(socket => listenTo(socket).closed))
  expect([received.includes('cache: HIT'), received.slice(-7), await stopping]).toEqual([true, '</html>', 0])
})
