import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { TOKEN } from '../support/app'
import { describeBackends } from '../support/backends'
import { startPurgeApi } from '../support/cdn'
import { jobEnds, routesOf } from '../support/cluster'
import { findingsOf } from '../support/doctor'
import { onFileEnd, ROOT, run, tempDir } from '../support/processes'
import { startCms, startSite } from '../support/site'
import { deliver, startHookedSite } from '../support/webhooks'

const ORIGIN = 'https://shop.example'

// In a pod, the temporary folders would count as lost.
vi.stubEnv('KUBERNETES_SERVICE_HOST', '')

const doctor = (app, ...flags) =>
  run(process.execPath, [join(ROOT, 'dist/cli/index.js'), 'doctor', '--url', app.url, ...flags], { env: { NUXT_JIT_PRERENDER_TOKEN: TOKEN } })

/** Stores a page that reads these, as `app/pages/reads` spells them. */
async function reading({ app, cms }, name, ...reads) {
  cms.set(`/reads/${name}`, { reads })
  await app.get(`/reads/${name}`)
}

describe('a site in order', async () => {
  const { app, cms } = await startSite({ options: { ORIGIN } })

  it('gets one line, whatever is live by rule, missing or refreshed by a lifetime', async () => {
    cms.set('/story', { tags: ['story'] })
    cms.set('/leaves', { redirect: '/story' })
    for (const route of ['/story', '/timed', '/live/a', '/missing', '/leaves', '/spa']) await app.get(route)
    await app.generate(['/live/b', '/missing/b'])
    expect(await doctor(app, '--strict')).toBe('All is well. 3 stored pages examined.\n')
    expect(JSON.parse(await doctor(app, '--json'))).toMatchObject({ success: true, pages: 3, findings: [] })
    expect((await app.get('/api/_jit/doctor')).status).toBe(401)
  })

  it('counts all of 100,000 pages, and answers hits meanwhile', async () => {
    const copy = JSON.stringify({ headers: {}, conditions: { liveCookies: ['currency'] } })
    new DatabaseSync(join(app.dataDir, 'registry.sqlite'), { timeout: 10_000 }).exec(`
      WITH RECURSIVE ids (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM ids WHERE n < 100000)
      INSERT INTO pages (route, copy, pinned, used_at) SELECT '/many/' || n, '${copy}', 1, 0 FROM ids`)
    let [findings, hits] = [undefined, 0]
    findingsOf(app).then(found => findings = found)
    while (!findings) hits += Number((await app.get('/story')).cache === 'HIT')
    expect(findings.map(({ kind, pages }) => [kind, pages])).toEqual([['cookie', 100_000], ['frozen', 100_000]])
    expect(hits).toBeGreaterThan(3)
  })
})

describe('a site with faults', async () => {
  const site = await startSite({ options: { IGNORE_HEADERS: '', MAX_VARIANTS: 2 } })
  const { app, cms } = site

  it('names the cookie or header that keeps pages live or varied, and gives a line only for a preference', async () => {
    await reading(site, 'a', 'cookie currency', 'cookie auth_token')
    await reading(site, 'b', 'cookie currency', 'header x-country', 'phone')
    await reading(site, 'c', 'header referer', 'hasCookie a')
    await reading(site, 'd', 'cookie nuxt-color-mode')
    await app.get('/reads/d', { headers: { cookie: 'nuxt-color-mode=dark' } })
    const found = Object.fromEntries((await findingsOf(app)).map(({ title, level, config }) => [title, [level, config]]))
    expect(found).toMatchObject({
      '2 pages read the cookie "currency"': ['warning', 'jitPrerender: { vary: { cookies: [\'...\', \'currency\'] } }'],
      '1 page reads the cookie "auth_token"': ['note', undefined],
      '1 page reads the header "x-country"': ['warning', 'jitPrerender: { vary: { headers: [\'x-country\'] } }'],
      '1 page reads the header "referer"': ['warning', undefined],
      '1 page reads the header "user-agent"': ['note', undefined],
      '1 page reads the whole "cookie" header': ['warning', undefined],
      '1 page reads the cookie "nuxt-color-mode"': ['note', undefined],
      '1 page has the most copies allowed, 2': ['warning', 'NUXT_JIT_PRERENDER_MAX_VARIANTS=4'],
    })
  })

  it('groups pages that are live for everyone by their cause', async () => {
    await reading(site, 'address', 'address')
    for (const route of routesOf('account', 5)) cms.set(route, { headers: { 'cache-control': 'private' } })
    cms.set('/greeting', { headers: { 'set-cookie': 'seen=1' } })
    await app.generate([...routesOf('account', 5), '/greeting'])
    expect(await findingsOf(app, 'unstored')).toMatchObject([
      { pages: 5, detail: 'Its cache-control header says "private".', config: 'routeRules: { \'/account/**\': { isr: false } }' },
      { routes: ['/greeting'], config: 'routeRules: { \'/greeting\': { isr: false } }' },
      { routes: ['/reads/address'], detail: expect.stringContaining('client\'s address') },
    ])
  })

  it('takes an unset origin for a problem once a page reads the host', async () => {
    expect(await findingsOf(app, 'origin')).toMatchObject([{ level: 'warning', fix: expect.stringContaining('jitPrerender.origin') }])
    await reading(site, 'host', 'host')
    expect(await findingsOf(app, 'origin')).toMatchObject([{ level: 'problem', routes: ['/reads/host'] }])
  })

  it('prints the worst first and names as text, and fails only with --strict', async () => {
    await reading(site, 'escape', 'cookie a\x1B[2Jb')
    const printed = await doctor(app)
    expect(printed).toMatch(/^PROBLEMS\n\n {2}No origin is set\n.*\nWARNINGS\n\n {2}5 pages .*\nNOTES\n.*\n1 problem, \d+ warnings, \d+ notes\./s)
    expect([printed.includes('\x1B'), printed.includes('"a\\u001b[2Jb"')]).toEqual([false, true])
    await expect(doctor(app, '--strict')).rejects.toMatchObject({ cause: { code: 1 } })
  })
})

it('tells of what middleware reads, of an open API and of a dataDir inside the build', async () => {
  const site = await startSite({ dataDir: '', env: { READS_IN_MIDDLEWARE: 'yes' }, options: { ORIGIN, AUTH: false } })
  await reading(site, 'region', 'context region')
  await site.app.get('/reads/region', { headers: { 'x-country': 'US' } })
  expect(await findingsOf(site.app)).toMatchObject([
    { kind: 'data-dir', level: 'problem', fix: expect.stringContaining('NUXT_JIT_PRERENDER_DATA_DIR') },
    { kind: 'auth' },
    { kind: 'context', title: '1 page reads "event.context.region"' },
    { kind: 'middleware', title: expect.stringContaining('"x-country"') },
  ])
})

it('tells of a Cloudflare that raises max-age, and of failing purges', async () => {
  const api = await startPurgeApi('cloudflare')
  let cacheControl = 'public, max-age=14400, must-revalidate'
  const edge = createServer((_, res) => res.writeHead(200, { 'cf-cache-status': 'HIT', 'cache-control': cacheControl }).end())
  await once(edge.listen(0, '127.0.0.1'), 'listening')
  onFileEnd(() => edge.close().closeAllConnections())
  const cdn = { CDN_PROVIDER: 'cloudflare', CDN_URL: api.url, CDN_TOKEN: 'cdn-token', CDN_ZONE: 'z1' }
  const { app } = await startSite({ options: { ...cdn, ORIGIN: `http://127.0.0.1:${edge.address().port}` } })
  await expect.poll(() => findingsOf(app)).toMatchObject([{ kind: 'browser-ttl', title: expect.stringContaining('14,400') }])
  cacheControl = 'public, max-age=0, must-revalidate'
  expect(await findingsOf(app)).toEqual([])
  api.outage = [503, {}]
  await app.invalidate({ all: true })
  expect(await findingsOf(app)).toMatchObject([{ kind: 'purge', detail: expect.stringContaining('503') }])
})

describeBackends((backend) => {
  // All happens at the first process, and the second is asked.
  let cms, first, second
  const found = kind => expect.poll(() => findingsOf(second, kind))

  beforeAll(async () => {
    cms = await startCms()
    const options = { ORIGIN, CDN_URL: (await startPurgeApi('own')).url }
    const shared = backend.isRedis
      ? { options: { ...options, REDIS_URL: backend.redis.url } }
      : { dataDir: tempDir(), options: { ...options, OUTPUT_DIR: tempDir() } }
    first = (await startHookedSite({ cms, ...shared })).app
    second = (await startHookedSite({ cms, ...shared })).app
  })

  it('knows pages that nothing refreshes, until they have a tag', async () => {
    await first.generate(routesOf('blog', 4))
    await found('frozen').toMatchObject([{ level: 'warning', pages: 4, detail: expect.stringContaining(cms.url) }])
    for (const route of routesOf('blog', 4)) cms.set(route, { tags: ['article:1'] })
    await first.invalidate({ routes: ['/blog/**'] })
    await found('frozen').toEqual([])
  })

  it('knows pages that fail, until they render', async () => {
    for (const route of ['/blog/0', '/never']) cms.set(route, { status: 500 })
    await first.generate(['/blog/0', '/never'])
    await found('failing').toMatchObject([{ level: 'problem', routes: ['/blog/0', '/never'], detail: expect.stringContaining('500') }])
    for (const route of ['/blog/0', '/never']) cms.set(route, { tags: ['article:1'] })
    await first.generate(['/blog/0', '/never'])
    await found('failing').toEqual([])
  })

  it('knows a page that another process could not store', async () => {
    cms.set('/personal', { headers: { 'set-cookie': 'who=me' } })
    await first.get('/personal')
    await found('unstored').toMatchObject([{ routes: ['/personal'] }])
  })

  it('knows a webhook without a secret, and one that refuses, until it accepts', async () => {
    await found('webhook-secret').toMatchObject([{ fix: expect.stringContaining('WEBHOOKS_UNSET_SECRET') }])
    await deliver(first, 'strapi', {}, { secret: 'other' })
    await found('webhook-refused').toMatchObject([{ level: 'problem', title: expect.stringContaining('"strapi"') }])
    await deliver(first, 'strapi', {})
    await found('webhook-refused').toEqual([])
  })

  it('knows events that matched no page, after a restart too, until a page has their tag', async () => {
    await jobEnds(first, (await deliver(first, 'standard', { tags: ['post:1'] })).job)
    const detail = expect.stringMatching(/"post:1".*such as.*"article:1"/)
    await found('webhook-unmatched').toMatchObject([{ level: 'warning', detail, fix: expect.stringContaining('useCacheTags(\'post:1\')') }])
    await jobEnds(first, (await deliver(first, 'standard', { tags: ['article:1'] })).job)
    await found('webhook-unmatched').toMatchObject([{ level: 'note' }])
    await second.restart()
    await found('webhook-unmatched').toHaveLength(1)
    cms.set('/post', { tags: ['post:1'] })
    await first.generate(['/post'])
    await found('webhook-unmatched').toEqual([])
  })

  if (!backend.isRedis) return
  it('still answers while Redis is down', async () => {
    await backend.redis.stop()
    await found().toMatchObject([{ kind: 'trouble' }, { kind: 'webhook-secret' }])
    await expect(doctor(second)).rejects.toThrow('The pages could not be examined.')
  })
})
