import { beforeAll, describe, expect, it } from 'vitest'
import { buildPair, compare, expectAlike, expectLive, expectSameView, expectStored, onBoth, openBrowsers, sharePair } from '../support/compare'
import { describeWith } from '../support/programs'

let outputs
beforeAll(async () => void (outputs = await buildPair('harm')))

const [STAFF, OUTSIDER] = [{ address: '192.0.2.1' }, { address: '198.51.100.1' }]
const OK = { status: 200 }
const FROM_STORE = /HIT|MISS|STALE/

async function expectTheAppsAnswer(pair, path, visitor) {
  const { plain, jit, cache = '' } = await compare(pair, path, visitor)
  expect(jit, path).toEqual(plain)
  expect(cache, path).not.toMatch(FROM_STORE)
}

describe('another spelling of a path', () => {
  it('passes no guard that the app would have kept', async () => {
    const pair = await sharePair(outputs, { pages: ['/urls/admin'] })
    await expectStored(pair, '/urls/admin', STAFF, OK)
    await expectAlike(pair, '/urls/admin', OUTSIDER, { status: 403 })
    for (const path of ['/./urls/admin', '/%2e/urls/admin', '/urls/./admin', '/urls/%2E/admin', '/urls/admin/.', '/urls/%61dmin', '/urls/admin//']) {
      await expectTheAppsAnswer(pair, path, OUTSIDER)
      expect((await pair.jit.get(`${path}/_payload.json`)).cache ?? '', path).not.toMatch(FROM_STORE)
    }
  })

  it('is the app\'s to answer, before and after the page is stored', async () => {
    const pair = await sharePair(outputs, { pages: ['/urls/caf%C3%A9'] })
    const others = ['/urls/caf%c3%a9', '/urls/c%61f%C3%A9', '/urls/caf%C3%A9#top', '/urls/café']
    for (const path of others) await expectTheAppsAnswer(pair, path)
    await expectStored(pair, '/urls/caf%C3%A9', {}, OK)
    for (const path of others) await expectTheAppsAnswer(pair, path)
  })
})

describe('an ignored parameter', () => {
  it('costs no hit where nothing reads it', async () => {
    const pages = ['/', '/query/none', '/urls/a']
    const pair = await sharePair(outputs, { pages })
    for (const path of pages) {
      await expectStored(pair, path, {}, OK)
      const { cache, headers } = await expectAlike(pair, `${path}?utm_source=mail`, {}, OK)
      expect([cache, headers['cache-control']], path).toEqual(['HIT', expect.stringContaining('public')])
    }
  })

  it('is a read like any other in a form, a link, a plugin, route middleware and the request\'s URL', async () => {
    const uses = ['form', 'link', 'back', 'plugin', 'guard', 'validate', 'middleware', 'url', 'copy']
    const pair = await sharePair(outputs, { pages: uses.map(use => `/query/${use}`) })
    for (const use of uses) {
      const path = `/query/${use}`
      const expected = { status: { middleware: 302, validate: 404 }[use] ?? 200 }
      await expectLive(pair, `${path}?utm_source=mail`, {}, expected)
      await expectStored(pair, path, {}, OK)
      await expectLive(pair, `${path}?utm_source=mail`, {}, expected)
      expect((await expectAlike(pair, `${path}?gclid=1`, {}, OK)).cache, use).toBe(['link', 'back', 'url', 'copy'].includes(use) ? 'BYPASS' : 'HIT')
    }
  })

  it('is seen by server middleware, which may refuse, set a cookie or tell the page', async () => {
    const pages = ['/urls/a', '/urls/campaign']
    const pair = await sharePair(outputs, { pages })
    for (const path of pages) await expectStored(pair, path, {}, OK)
    await expectAlike(pair, '/urls/a?utm_source=spam', {}, { status: 403 })
    await expectAlike(pair, '/urls/a?utm_source=partner', {}, { cookies: ['partner=yes; Path=/'] })
    await expectLive(pair, '/urls/campaign?utm_source=mail', {}, { text: expect.stringContaining('campaign mail') })
    expect((await expectAlike(pair, '/urls/campaign?gclid=1', {}, { text: expect.stringContaining('campaign direct') })).cache).toBe('HIT')
  })
})

describeWith('chromium', 'an ignored parameter, in Chromium', () => {
  it('stays in a form and in the address, with no mismatch', async () => {
    const pages = ['/query/none', '/query/link', '/query/form']
    const pair = await sharePair(outputs, { pages })
    const browsers = await openBrowsers(pair)
    for (const page of pages) {
      await expectStored(pair, page, {}, OK)
      await onBoth(browsers, browser => browser.open(`${page}?utm_source=mail`))
      await expectSameView(browsers, { path: `${page}?utm_source=mail`, complaints: [] })
    }
    expect(await browsers.jit.page.inputValue('input')).toBe('mail')
  })
})
