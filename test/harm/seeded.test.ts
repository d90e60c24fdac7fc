import fc from 'fast-check'
import { beforeAll, expect, it } from 'vitest'
import { buildPair, compare, expectSameView, onBoth, openBrowsers, startPair } from '../support/compare'
import { describeWith } from '../support/programs'
import { backEnd } from './writes-back-end'

let outputs
beforeAll(async () => void (outputs = await buildPair('harm')))

const GUARDED = ['/urls/admin', '/urls/admin/users', '/urls/raw']
const READING = ['/urls/a', '/urls/caf%C3%A9', '/urls/campaign', '/query/form', '/query/link', '/query/middleware', '/writes/by/own-search']
const WRITING = ['/writes/by/own-like', '/writes/by/axios-like', '/writes/viewed/loose-fetch', '/writes/viewed/loose-own']
const SPENDING = ['/writes/magic/1', '/writes/magic/2', '/writes/confirm/3']

const escapeLastLetter = path => path.replace(/[a-z](?=[^a-z]*$)/, letter => `%${letter.charCodeAt(0).toString(16)}`)
const RESPELLINGS = [
  path => `/.${path}`,
  path => `/%2e${path}`,
  path => path.replace(/\/(?=[^/]*$)/, '/./'),
  path => `/other/..${path}`,
  path => path.replace(/\/(?=[^/]*$)/, '//'),
  path => path.replace(/\/(?=[^/]*$)/, '%2F'),
  path => `${path}/`,
  path => `${path}//`,
  path => path.toUpperCase(),
  path => path.toLowerCase(),
  escapeLastLetter,
]

const mostly = (usual, ...others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, { arbitrary: fc.constantFrom(...others), weight: 2 })
const query = mostly('', '?utm_source=mail', '?utm_source=spam', '?utm_source=partner', '?gclid=1', '?page=2')
const visitor = fc.constantFrom({ address: '192.0.2.1' }, { address: '198.51.100.1' }, { address: '198.51.100.1', cookies: { _ga: 'GA1.1.1' } })
const url = (pages, respelling) => fc.tuple(fc.constantFrom(...pages), respelling, query).map(([path, respell, query]) => respell(path) + query)

for (const seed of [1, 2]) it(`gives each visitor the app's answer and writes, at any spelling of a URL, in order ${seed}`, { tags: seed > 1 ? 'release' : [] }, async () => {
  const pair = await startPair(outputs, { backEnd })
  const pages = [...GUARDED, ...GUARDED, ...READING, ...WRITING, ...SPENDING, '/writes/login/4', '/writes/viewed/awaited-fetch', '/writes/loose']
  const steps = fc.sample(fc.tuple(url(pages, mostly(path => path, ...RESPELLINGS)), visitor), { seed, numRuns: 200 })
  const seen = { hits: 0, refusals: 0, writes: 0 }
  for (const [index, [path, visitor]] of steps.entries()) {
    const { plain, jit, cache } = await compare(pair, path, visitor)
    expect(jit, `${index}: ${visitor.address} at ${path}`).toEqual(plain)
    seen.hits += cache === 'HIT'
    seen.refusals += plain.status === 403
    seen.writes += plain.writes.length
    if (index % 50 === 49) await pair.jit.invalidate({ all: true })
  }
  await expect.poll(() => pair.jit.backEnd.writes().sort()).toEqual(pair.plain.backEnd.writes().sort())
  // Rendering everything live would agree too, and so would a draw without guards or writes.
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(10)
})

describeWith('chromium', 'links, in Chromium', () => {
  for (const seed of [1, 2]) it(`show and write what they do without the module, in order ${seed}`, { tags: seed > 1 ? 'release' : [] }, async () => {
    const pair = await startPair(outputs, { backEnd })
    const link = url([...GUARDED, ...READING.filter(path => path !== '/urls/campaign'), ...WRITING, ...SPENDING], mostly(path => path, path => `${path}/`, escapeLastLetter))
    const walks = fc.sample(fc.tuple(fc.array(link, { minLength: 4, maxLength: 4 }), visitor), { seed, numRuns: 4 })
    for (const [links, visitor] of walks) {
      const browsers = await openBrowsers(pair, visitor)
      // A visit stores what a link then finds.
      for (const path of links.slice(0, 2)) await compare(pair, path, visitor)
      await onBoth(browsers, browser => browser.open(`/walk?${new URLSearchParams(links.map(path => ['to', path]))}`))
      for (const [index, path] of links.entries()) {
        await onBoth(browsers, browser => browser.follow(`#link-${index}`))
        await expectSameView(browsers, { path: expect.not.stringContaining('/walk') }, path)
        await onBoth(browsers, async ({ page, settle }) => {
          await page.goBack()
          await page.waitForSelector('#link-0')
          await settle()
        })
      }
    }
    const changes = ({ backEnd }) => backEnd.requests.map(request => request.path).filter(path => !path.endsWith('/search')).sort()
    expect(changes(pair.jit)).toEqual(changes(pair.plain))
    expect(changes(pair.plain)).not.toEqual([])
  })
})
