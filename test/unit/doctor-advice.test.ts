import { mkdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { runInNewContext } from 'node:vm'
import { expect, it, onTestFinished, vi } from 'vitest'
import { findBadRenders } from '../../src/runtime/doctor/renders'
import { findUntaggedPages } from '../../src/runtime/doctor/untagged'
import { findLostDataDir } from '../../src/runtime/doctor/setup'
import { ReasonTally, Tally } from '../../src/runtime/doctor/tally'
import { optionLine } from '../../src/runtime/doctor/wording'
import { findWrites, WriteTally } from '../../src/runtime/doctor/writes'
import { Reporter } from '../../src/runtime/queue/reporter'
import { explainConditions } from '../../src/runtime/reads/explain'
import { causeKeyOf, REASONS, writeOf } from '../../src/runtime/model/reasons'
import { resolveOptions } from '../../src/runtime/server/options'
import { settingsIn } from '../support/doctor'
import { run, tempDir } from '../support/processes'

const NAMES = ['it\'s', 'back\\slash', 'a,b', '$(true) `true`', 'two\nlines', '</code>']

it('writes any name into a line of config as text', () => {
  const line = optionLine('vary.cookies', ['...', ...NAMES], {})
  const { jitPrerender } = JSON.parse(runInNewContext(`JSON.stringify({ ${line} })`))
  expect(resolveOptions(jitPrerender).vary.cookies).toEqual(['i18n_redirected', 'nuxt-color-mode', ...NAMES])
})

it('gives the variable where one overrides the option, quoted for a shell', async () => {
  const variable = 'NUXT_JIT_PRERENDER_IGNORE_COOKIES'
  const value = await run('sh', ['-c', `${optionLine('ignoreCookies', NAMES, { [variable]: 'a' })}; printf %s "$${variable}"`])
  expect(resolveOptions({}, { [variable]: value }).ignoreCookies).toEqual(NAMES)
})

it('names the provider of a hosted CMS, and offers no rule that would end the default one', () => {
  const frozen = new Tally()
  frozen.add('https://cdn.contentful.com', '/a')
  const [finding] = findUntaggedPages({ frozen, timed: new Tally() }, { webhooks: [], options: {}, env: {}, hasDefaultRule: true })
  expect(finding.fix).toMatch(/provider: 'contentful'.*useCacheExpiry/)
  expect(finding.fix).not.toContain('isr: ')
})

const siteWith = options => ({ options: resolveOptions(options), env: {}, registry: { list: async () => [] } })

function tallyOf(reasons, routes = ['/a']) {
  const tally = new ReasonTally()
  for (const reason of reasons) routes.forEach(route => tally.add(reason, route))
  return tally
}

async function linesFor(...reasons) {
  const findings = await findBadRenders({ failing: new ReasonTally(), unstored: tallyOf(reasons) }, siteWith({}))
  return findings.map(({ config }) => config)
}

it.each([
  REASONS.notFound(404),
  REASONS.notFound(410),
  REASONS.missingData(),
  REASONS.withdrawn(),
  REASONS.redirect(301, '/new place'),
  REASONS.obsolete(),
  REASONS.leftToNitro('swr'),
  REASONS.leftToNitro('proxy'),
  REASONS.leftToNuxt(),
  REASONS.keptLive(),
  REASONS.noRule(),
  REASONS.query(),
  REASONS.notAPage(),
  REASONS.secretRoute('token'),
])('does not report a page that is gone or meant to be live: $error', async (reason) => {
  expect(await linesFor(reason)).toEqual([])
})

it('gives a page that is live for everyone the line for its cause', async () => {
  expect(await linesFor(
    REASONS.setsCookies(['a. "b"']),
    REASONS.tooLarge('20.0', 16),
    REASONS.setsCookies(['long'.repeat(100)]),
    { error: 'It answered 401 to an anonymous request. Give the route "isr: false".' },
  )).toEqual([
    'routeRules: { \'/a\': { isr: false } }',
    'jitPrerender: { maxPageSize: 30 }',
    'routeRules: { \'/a\': { isr: false } }',
    'routeRules: { \'/a\': { isr: false } }',
  ])
})

it('goes by a reason\'s code, and repeats no advice on cookies from its wording', async () => {
  const stored = 'It set the cookie "csrf". Set it in the browser, list it in jitPrerender.ignoreCookies, or give the route "isr: false".'
  const [finding] = await findBadRenders({ failing: new ReasonTally(), unstored: tallyOf([{ code: 'cookie', error: stored }]) }, siteWith({}))
  expect(finding.detail).toBe('It set the cookie "csrf".')
  expect(JSON.stringify(finding)).not.toContain('ignoreCookies')
})

it.each([
  [['/**'], undefined],
  [['/a/:id', '/a/(b', '/a/b?page=2'], ['/a/b']],
  [['/*/1', '/*/2', '/*/3', '/*/4'], undefined],
  [['/', '/b', '/c', '/d'], ['/', '/b', '/c']],
])('puts no path in a rule that the router would take for a pattern: %j', async (routes, patterns) => {
  const [{ config }] = await findBadRenders({ failing: new ReasonTally(), unstored: tallyOf([{ error: 'It is private.' }], routes) }, siteWith({}))
  expect(config && Object.keys(settingsIn(config).routeRules)).toEqual(patterns)
})

it('never raises a rate that is too high already, nor offers a timeout that stops the start', async () => {
  const failing = tallyOf([REASONS.failedRequest('GET', '/api/a', 'got status 429', true), REASONS.timedOut(3600)])
  const findings = await findBadRenders({ failing, unstored: new Tally() }, siteWith({ maxRequestRate: 2, renderTimeout: 3600 }))
  expect(findings.map(({ config }) => config)).toEqual(['jitPrerender: { maxRequestRate: 1 }', undefined])
})

it('offers no option in the log for a name that suggests a secret', () => {
  const conditions = { liveCookies: ['csrf'], liveHeaders: ['x-api-key'], middleware: { headers: ['x-country', 'x-auth'] } }
  expect(explainConditions(conditions).map(sentence => sentence.includes('jitPrerender'))).toEqual([false, false, false])
})

/** Each request is sent by a page whose path ends in the same segment. */
function findingsForWrites(requests, options = {}) {
  const writes = new WriteTally()
  for (const request of requests) writes.add(`/pages/${request.split('/').at(-1)}`, writeOf(REASONS.writes(request)))
  return findWrites(writes, siteWith(options))
}

const posts = (folder, ...segments) => segments.map(segment => `POST ${folder}/${segment}`)

it.each([
  [['POST https://cms.example/find'], [['https://cms.example/find']]],
  [['POST https://cms.example/'], [['https://cms.example/']]],
  [posts('/api/prices', 1), [['/api/prices/1']]],
  [posts('/api/prices', 1, 2), [['/api/prices/**']]],
  [posts('https://cms.example/v1/find', 'a', 'b', 'c', 'd'), [['https://cms.example/v1/find/**']]],
  [posts('/api/cart', 'view', 'add'), [['/api/cart/view', '/api/cart/add']]],
  [posts('/api', 1, 2), [['/api/1', '/api/2']]],
  [posts('https://cms.example', 1, 2, 3, 4), [undefined]],
  [posts('https://cms.example/rest/v1/rpc', 'a', 'b'), [['https://cms.example/rest/v1/rpc/a'], ['https://cms.example/rest/v1/rpc/b']]],
  [[...posts('/api/items', 1, 2), 'POST /api/items/1/buy'], [['/api/items/1', '/api/items/2'], ['/api/items/1/buy']]],
  [['PUT /api/a', 'PATCH /api/a', 'DELETE /api/a', 'POST /api/a'], [undefined, undefined, undefined, undefined]],
  [['POST https://cms.example/graphql'], [undefined]],
  [['POST /api/find/**'], [undefined]],
  [[`POST /api/${'long'.repeat(100)}`], [undefined]],
])('lists no more than the endpoint that a page posts to: %j', (requests, entries) => {
  const listed = findingsForWrites(requests).map(({ config }) => config && settingsIn(config).readOnlyRequests)
  expect(listed).toEqual(entries.map(some => some && ['...', ...some]))
})

it('gives no line for a GraphQL mutation, whatever its path', () => {
  const writes = new WriteTally()
  writes.add('/page', writeOf(REASONS.mutates('POST https://cms.example/api')))
  expect(findWrites(writes, siteWith({}))).toMatchObject([{ title: expect.stringContaining('POST https://cms.example/api'), config: undefined }])
})

it('gives each endpoint at the root of an API its own line, and none to one that spends the code in its page\'s URL', () => {
  const lines = findingsForWrites(['POST /api/count', 'POST /api/find', 'POST /api/redeem/k']).map(({ config }) => config?.match(/'\/.*'/)[0])
  expect(lines).toEqual(['\'/api/count\'', '\'/api/find\'', undefined])
})

it('names a write, and keeps what readOnlyRequests holds', () => {
  expect(findingsForWrites(['POST /api/b'], { readOnlyRequests: ['/api/a'] })).toMatchObject([
    { title: '1 page sends "POST /api/b"', config: 'jitPrerender: { readOnlyRequests: [\'/api/a\', \'/api/b\'] }' },
  ])
})

it('takes writes that end in each page\'s id for one cause, in the notes and in the log', () => {
  const reasons = [...posts('/api/prices', 1, 2), 'DELETE /api/prices/1'].map(request => REASONS.writes(request))
  expect(new Set(reasons.map(causeKeyOf)).size).toBe(2)
  const [warn, said] = [vi.fn(), new Set()]
  const reporter = new Reporter({ warn }, { isNews: subject => !said.has(subject) && !!said.add(subject) })
  for (const reason of reasons) reporter.note('/a', { kind: 'private', ...reason }, false)
  expect(warn.mock.calls.map(([line]) => line.includes('readOnlyRequests'))).toEqual([true, false])
})

it('doubts a dataDir in the build, and the default one until it has outlived a deploy', () => {
  const app = tempDir()
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(app)
  onTestFinished(() => cwd.mockRestore())
  function levelOf(folder, { builtAt = 0, redisUrl = '' } = {}) {
    const [dataDir, buildDir] = [join(app, folder), join(app, '.output')]
    for (const dir of [dataDir, buildDir]) mkdirSync(dir, { recursive: true })
    return findLostDataDir({ options: { dataDir, redisUrl }, env: {}, buildDir, builtAt })[0]?.level
  }
  expect([levelOf('.output/data'), levelOf('.data/jit')]).toEqual(['problem', expect.stringMatching(/note|warning/)])
  expect([levelOf('.output-data'), levelOf('.output/data', { redisUrl: 'redis://127.0.0.1' })]).toEqual([undefined, undefined])
  if (statSync(app).birthtimeMs) expect(levelOf('.data/jit', { builtAt: Date.now() + 60_000 })).toBeUndefined()
})
