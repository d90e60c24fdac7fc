import { describe, expect, it } from 'vitest'
import { expectAlike, expectLive, expectSameView, expectStored, onBoth, openBrowser, openBrowsers, ORDINARY, sharePair, startPair, visit } from '../support/compare'
import { describeWith } from '../support/programs'

/** Unless a test asks for it, i18n detects no language, as its reads on every page would hide the others. */
const envOf = detectsLanguage => detectsLanguage ? {} : { NUXT_PUBLIC_I18N_DETECT_BROWSER_LANGUAGE: 'false' }

/** Both builds of the fixture `quirks`, on servers that have not yet seen `pages`, a path or a list of them. See `sharePair`. */
export function shareQuirks(outputs, pages, { detectsLanguage, options } = {}) {
  return sharePair(outputs, { pages: [pages].flat(), options, env: envOf(detectsLanguage) })
}

/** Both builds on servers of the test's own, which it may restart, publish to, or read the whole log of. */
export const startQuirks = outputs => startPair(outputs, { env: envOf(false) })

export const withCookies = cookies => ({ cookies: { ...ORDINARY.cookies, ...cookies } })

/** Expects a payload request to be told that there is none. */
export async function expectNoPayload(app, path, visitor, data) {
  const { status, text, headers } = await visit(app, `${path}/_payload.json`, { ...visitor, headers: { accept: '*/*', ...visitor.headers } })
  expect(text, `the payload of ${path}`).not.toContain(data)
  expect(String(status), `the payload of ${path}`).toMatch(/^2/)
  expect(headers['set-cookie'], `the payload of ${path}`).toBeUndefined()
}

export const rendersOf = async app => JSON.parse((await app.get('/api/renders')).text)

/** Opens a page of links to the paths, and waits until Nuxt has prefetched what it will. */
export async function showLinks(browser, ...paths) {
  await browser.open(`/links/${paths.map(path => path.slice(1).replaceAll('/', ':')).join(',')}`)
  await browser.page.waitForFunction(all => all.every(path => window.prefetched.includes(path)), paths)
  await browser.settle()
}

export async function reachByLink(browser, path) {
  await showLinks(browser, path)
  await browser.follow(`a[href="${path}"]`)
}

const PERSONAL = [
  { title: 'a cookie that the page reads', path: '/theme', cookies: { theme: 'dark' }, anonymous: 'Theme: light', own: 'Theme: dark', data: 'light' },
  { title: 'a cookie that an API route reads', path: '/price', cookies: { currency: 'USD' }, anonymous: 'Price: 10 EUR', own: 'Price: 10 USD', data: 'EUR' },
  { title: 'a 401 to the anonymous, in useFetch', path: '/me', cookies: { user: 'Ada' }, anonymous: 'Hello, guest', own: 'Hello, Ada', data: 'guest' },
  { title: 'a 401 to the anonymous, caught', path: '/greeting', cookies: { user: 'Ada' }, anonymous: 'Hello, guest', own: 'Hello, Ada', data: 'guest' },
]

/**
 * What visitors must get on every version of Nuxt: its cookies, payloads and links differ between them.
 * `getOutputs` is called in each test, and gives `{ plain, jit }`, the two builds of the fixture `quirks`, and optionally the `node` to run them.
 */
export function itServesEachVisitor(getOutputs) {
  itServesByHttp(getOutputs)
  itServesInChromium(getOutputs)
}

export function itServesByHttp(getOutputs) {
  const pairFor = (pages, settings) => shareQuirks(getOutputs(), pages, settings)

  describe.each(PERSONAL)('$title', ({ path, cookies, anonymous, own, data }) => {
    it('gives a live page to the visitor who has the cookie, and the copy to others', async () => {
      const pair = await pairFor(path)
      await expectLive(pair, path, withCookies(cookies), { text: own })
      await expectStored(pair, path, ORDINARY, { text: anonymous })
      await expectLive(pair, path, withCookies(cookies), { text: own })
      expect((await expectAlike(pair, path, withCookies({ unrelated: 'yes' }), { text: anonymous })).cache).toBe('HIT')
    })

    it('has no payload for that visitor, and renders nothing to tell them', async () => {
      const pair = await pairFor(path)
      await expectStored(pair, path, ORDINARY, { text: anonymous })
      const renders = await rendersOf(pair.jit)
      await expectNoPayload(pair.jit, path, withCookies(cookies), data)
      expect(await rendersOf(pair.jit)).toEqual(renders)
    })
  })

  it('keeps the copy of a page that does not read the visitor\'s cookies', async () => {
    const pair = await pairFor('/about')
    const visitor = withCookies({ theme: 'dark', currency: 'USD', user: 'Ada', token: 'secret' })
    await expectStored(pair, '/about', visitor, { text: 'Content of /about' })
    expect(await visit(pair.jit, '/about/_payload.json', visitor)).toMatchObject({ status: 200, text: expect.stringContaining('Content of') })
  })

  it.each(['/logout', '/leave'])('sets no cookie in the payload of %s, whose page clears one', async (path) => {
    const pair = await pairFor(path, { detectsLanguage: true })
    const visitor = withCookies({ token: 'secret' })
    await expectNoPayload(pair.jit, path, visitor, 'secret')
    await expectAlike(pair, path, visitor, { cookies: [expect.stringMatching(/^token=;/)] })
  })

  it('gives no payload of a page that middleware guards by its exact path', async () => {
    const pair = await pairFor('/pricing')
    await expectNoPayload(pair.jit, '/pricing', ORDINARY, 'Content of')
    await expectAlike(pair, '/pricing', { headers: { authorization: 'Bearer member' } }, { text: 'Content of /pricing' })
    await expectAlike(pair, '/pricing', ORDINARY, { status: 401 })
    await expectNoPayload(pair.jit, '/pricing', ORDINARY, 'Content of')
  })

  it('never renders an `isr: false` page for a payload request', async () => {
    const { jit } = await pairFor('/live/news')
    await expectNoPayload(jit, '/live/news', ORDINARY, 'Content of')
    expect((await rendersOf(jit)).filter(url => url.startsWith('/live/'))).toEqual([])
  })
}

export function itServesInChromium(getOutputs) {
  const pairFor = (pages, settings) => shareQuirks(getOutputs(), pages, settings)

  describeWith('chromium', 'in Chromium', () => {
    it.each(['/logout', '/leave'])('does not sign out a visitor who only sees a link to %s', async (path) => {
      const cookies = { token: 'secret', i18n_redirected: 'de' }
      const browsers = await openBrowsers(await pairFor(path, { detectsLanguage: true }), { cookies })
      await onBoth(browsers, browser => showLinks(browser, path))
      await expectSameView(browsers, { cookies, complaints: [] })
    })

    it('signs out a visitor who follows the link', async () => {
      const browsers = await openBrowsers(await pairFor('/logout'), { cookies: { token: 'secret' } })
      await onBoth(browsers, browser => reachByLink(browser, '/logout'))
      await expectSameView(browsers, { text: 'Signed out', cookies: expect.not.objectContaining({ token: 'secret' }) })
    })

    it('keeps a cookie that a Pinia setup store returns', async () => {
      const pair = await pairFor('/token')
      await expectStored(pair, '/token', ORDINARY, { text: 'Not signed in' })
      const browsers = await openBrowsers(pair, { cookies: { token: 'secret' } })
      await onBoth(browsers, browser => browser.open('/token'))
      await expectSameView(browsers, { text: 'Signed in', cookies: { token: 'secret' }, complaints: [] })
    })

    it.each(PERSONAL)('shows the visitor\'s own page by link, with $title', async ({ path, cookies, anonymous, own }) => {
      const pair = await pairFor(path)
      await expectStored(pair, path, ORDINARY, { text: anonymous })
      const browsers = await openBrowsers(pair, { cookies })
      await onBoth(browsers, browser => reachByLink(browser, path))
      await expectSameView(browsers, { text: own, complaints: [] })
    })

    it('does not use a prefetched payload once the visitor has the cookie that its page reads', async () => {
      const pair = await pairFor('/price')
      await expectStored(pair, '/price', ORDINARY, { text: 'Price: 10 EUR' })
      const browsers = await openBrowsers(pair)
      await onBoth(browsers, async (browser) => {
        await showLinks(browser, '/price')
        await browser.setCookies({ currency: 'USD' })
        await browser.follow('a[href="/price"]')
      })
      await expectSameView(browsers, { text: 'Price: 10 USD', complaints: [] })
    })

    it('takes the data of an ordinary page from its payload', async () => {
      const pair = await pairFor('/about')
      await expectStored(pair, '/about', ORDINARY, { text: 'Content of /about' })
      const browsers = await openBrowsers(pair, ORDINARY)
      await onBoth(browsers, browser => reachByLink(browser, '/about'))
      await expectSameView(browsers, { text: 'Content of /about', complaints: [] })
      expect(browsers.jit.requests.filter(url => url.startsWith('/api/content'))).toEqual([])
    })

    it('loads data again when a watched value changes after a link', async () => {
      const browsers = await openBrowsers(await pairFor('/paged'))
      await onBoth(browsers, browser => reachByLink(browser, '/paged'))
      await onBoth(browsers, ({ page }) => page.click('h1'))
      await expectSameView(browsers, { text: 'Content of /2', complaints: [] })
    })

    it('leaves no data of a stored page to a live one with the same key', async () => {
      const pair = await startQuirks(getOutputs())
      await expectStored(pair, '/edition', ORDINARY, { text: 'Edition 1 for guest Lobby' })
      const browsers = await openBrowsers(pair)
      await onBoth(browsers, browser => reachByLink(browser, '/edition'))
      await onBoth(pair, app => app.get('/api/publish', { method: 'POST' }))
      await onBoth(browsers, async (browser) => {
        await browser.setCookies({ user: 'Ada' })
        // By way of a page without the key, as Nuxt itself shares a key between a page and the next.
        for (const link of ['/live/lobby', '/live/edition']) await browser.follow(`a[href="${link}"]`)
      })
      await expectSameView(browsers, { text: 'Edition 2 for Ada', complaints: [] })
    })

    it('fills a store from a `useAsyncData` handler on a page reached by link', async () => {
      const pair = await pairFor('/shelf')
      await expectStored(pair, '/shelf', ORDINARY, { text: 'Books: Emma, Ulysses' })
      const browsers = await openBrowsers(pair)
      await onBoth(browsers, browser => reachByLink(browser, '/shelf'))
      await expectSameView(browsers, { text: 'Books: Emma, Ulysses', complaints: [] })
    })

    describe('links to pages that are live or redirect', () => {
      const LINKS = [
        ['/live/news', '/live/news', 'Content of /live/news'],
        ['/private', '/private', 'Private'],
        ['/price', '/price', 'Price: 10 USD'],
        ['/moved', '/target', 'Content of /target'],
        // Server middleware redirects this one, which a link in the browser never meets.
        ['/old', '/old', 'Content of /old'],
      ]
      const paths = LINKS.map(([path]) => path)
      const pages = [...paths, '/target']
      const visitor = { cookies: { currency: 'USD' } }

      it('cost no render and at most one request each, once the server has seen them', async () => {
        const { jit } = await pairFor(pages)
        const rendersOfLinks = async () => (await rendersOf(jit)).filter(url => paths.some(path => url.startsWith(path)))
        // The server may render a page once to learn that it cannot be stored.
        await showLinks(await openBrowser(jit, visitor), ...paths)
        for (const path of paths) await visit(jit, path, visitor)
        const renders = await rendersOfLinks()

        const browser = await openBrowser(jit, visitor)
        await showLinks(browser, ...paths)
        expect(await rendersOfLinks()).toEqual(renders)
        const payloads = browser.requests.filter(url => url.includes('_payload'))
        expect(payloads).toEqual([...new Set(payloads)])
      })

      it('lead where they do without the module, with a quiet console', async () => {
        const browsers = await openBrowsers(await pairFor(pages), visitor)
        for (const [link, path, text] of LINKS) {
          await onBoth(browsers, async (browser) => {
            await showLinks(browser, ...paths)
            await browser.follow(`a[href="${link}"]`)
          })
          await expectSameView(browsers, { path, text, complaints: [] }, link)
        }
      })
    })

    it.each([['/keyed/a', '/keyed/a/'], ['/keyed/a/', '/keyed/a']])('after a visit to %s, hydrates %s, whose data is keyed on its path, without a second fetch', async (first, second) => {
      const pair = await pairFor([first, second])
      await visit(pair.jit, first, ORDINARY)
      const browsers = await openBrowsers(pair)
      await onBoth(browsers, browser => browser.open(second))
      await expectSameView(browsers, { path: second, text: `Content of ${second}`, complaints: [] })
      expect(await onBoth(browsers, browser => browser.requests.filter(url => url.startsWith('/api/content')))).toEqual({ plain: [], jit: [] })
    })

    it('follows a link to a page that the site spells with a slash', async () => {
      const pair = await pairFor('/slashed/a/')
      await expectStored(pair, '/slashed/a/', ORDINARY, { text: 'Content of /slashed/a/' })
      const browsers = await openBrowsers(pair)
      await onBoth(browsers, browser => reachByLink(browser, '/slashed/a/'))
      await expectSameView(browsers, { path: '/slashed/a/', text: 'Content of /slashed/a/', complaints: [] })
    })

    it('hydrates each language without a mismatch, where i18n has no prefixes', async () => {
      const pair = await pairFor('/welcome', { detectsLanguage: true })
      await expectStored(pair, '/welcome', {}, { text: 'Welcome' })
      for (const [language, text] of [['de-DE', 'Willkommen'], ['de-DE', 'Willkommen'], ['en-US', 'Welcome']]) {
        const browsers = await openBrowsers(pair, { language })
        await onBoth(browsers, browser => browser.open('/welcome'))
        await expectSameView(browsers, { text, cookies: { i18n_redirected: language.slice(0, 2) }, complaints: [] }, language)
      }
    })
  })
}
