import fc from 'fast-check'
import { beforeAll, describe, expect, it } from 'vitest'
import { AGENTS, buildPair, compare, expectAlike, expectLive, expectSameView, expectStored, onBoth, openBrowsers, ORDINARY, sharePair, visit } from '../support/compare'
import { describeWith } from '../support/programs'

const PUBLIC_PAGES = ['/', '/about', '/login', '/products/1', '/products/2', '/de', '/de/about', '/de/products/1']
const PATHS = [...PUBLIC_PAGES, '/about?utm_source=mail', '/account', '/members', '/logout', '/products/none', '/robots.txt']

const KINDS = {
  'a newcomer': {},
  'a regular': ORDINARY,
  'a German newcomer': { language: 'de-DE', agent: AGENTS.firefox },
  'a reader who chose German': { cookies: { ...ORDINARY.cookies, i18n_redirected: 'de' } },
  'a reader in the dark': { cookies: { 'nuxt-color-mode': 'dark' } },
  'a phone': { agent: AGENTS.iphone },
  'a German phone': { agent: AGENTS.android, language: 'de-AT' },
  'a tablet': { agent: AGENTS.ipad },
  'a crawler': { agent: AGENTS.crawler, language: '' },
  'curl': { agent: 'curl/8.14.1', language: '', headers: { accept: '*/*' } },
  'a payer in dollars': { cookies: { ...ORDINARY.cookies, currency: 'USD' } },
  'a member': { cookies: { customer: 'member' } },
  'a banned customer': { cookies: { customer: 'banned' } },
  'Ada': { user: 'Ada', cookies: ORDINARY.cookies },
  'Grace': { user: 'Grace', agent: AGENTS.iphone, cookies: { currency: 'CHF' } },
}

let outputs
beforeAll(async () => void (outputs = await buildPair('ordinary')))

let addresses = 0

/** Gives the visitor an address of their own, as nuxt-security limits each, and signs them in. Both apps can unseal the session. */
async function arrive(pair, kind) {
  const { user, ...visitor } = { ...KINDS[kind], address: `2001:db8::${++addresses}` }
  if (!user) return visitor
  const { headers } = await pair.plain.get(`/api/login?name=${user}`, { method: 'POST' })
  return { ...visitor, cookies: { ...visitor.cookies, 'nuxt-auth-session': /nuxt-auth-session=([^;]+)/.exec(headers['set-cookie'].at(-1))[1] } }
}

const shuffle = (items, seed) => fc.sample(fc.shuffledSubarray(items, { minLength: items.length }), { seed, numRuns: 1 })[0]
const showing = text => ({ text: expect.stringContaining(text) })

describe('an ordinary app, by HTTP', () => {
  it('tells the kinds of visitor apart without the module', async () => {
    const pair = await sharePair(outputs)
    for (const [kind, path, expected] of [
      ['a newcomer', '/', showing('Hello, guest. Layout: desktop. We use cookies. Colours: system.')],
      ['a newcomer', '/account', { 'status': 302, 'location': '/login', 'x-robots-tag': 'noindex, nofollow' }],
      ['a newcomer', '/members', { status: 302, location: '/login' }],
      ['a newcomer', '/products/none', { status: 404 }],
      ['a German newcomer', '/', { status: 302, location: '/de' }],
      ['a reader who chose German', '/', { status: 302, location: '/de' }],
      ['a regular', '/de/about', showing('Über uns')],
      ['a reader in the dark', '/', showing('Colours: dark.')],
      ['a phone', '/', showing('Layout: phone.')],
      ['a tablet', '/', showing('Layout: tablet.')],
      ['a crawler', '/', showing('Layout: desktop. Colours')],
      ['a payer in dollars', '/products/2', showing('20 USD')],
      ['a member', '/members', showing('For members')],
      ['a banned customer', '/about', { status: 403 }],
      ['Ada', '/account', showing('Orders of Ada')],
      ['Grace', '/about', showing('Hello, Grace.')],
    ]) expect((await compare(pair, path, await arrive(pair, kind))).plain, `${kind} at ${path}`).toMatchObject(expected)
  })

  const visitors = {}
  const plainAnswers = {}

  for (const seed of [1, 2, 3]) it(`gives every visitor what they get without the module, in order ${seed}`, { tags: seed > 1 ? 'release' : [] }, async () => {
    const servers = await sharePair(outputs)
    // Without the module no answer depends on the visits before it, so that app gets each request only once, for all the orders.
    const get = (...request) => plainAnswers[JSON.stringify(request)] ??= servers.plain.get(...request)
    const pair = { ...servers, plain: { ...servers.plain, get } }
    const visits = []
    for (const kind of Object.keys(KINDS)) {
      const visitor = visitors[kind] ??= await arrive(servers, kind)
      visits.push(...PATHS.map(path => ({ kind, visitor, path })))
    }

    const seen = { plain: {}, jit: {} }
    let hits = 0
    // Twice, so that everyone also meets the copies that later visitors left.
    for (const [index, { kind, visitor, path }] of shuffle([...visits, ...visits], seed).entries()) {
      const { plain, jit, cache } = await compare(pair, path, visitor)
      if (cache === 'HIT') hits++
      expect(plain.status, `${kind} at ${path}`).not.toBe(429)
      for (const [side, outcome] of Object.entries({ plain, jit })) seen[side][`${String(index).padStart(3, '0')}: ${kind} at ${path}`] = outcome
    }
    expect(seen.jit).toEqual(seen.plain)
    // Rendering everything live would agree too.
    expect(hits).toBeGreaterThan(visits.length / 4)
  })

  it('gives a browser with only analytics and locale cookies a hit on every public page', async () => {
    const pair = await sharePair(outputs)
    for (const kind of ['Ada', 'a payer in dollars', 'a banned customer']) {
      const visitor = await arrive(pair, kind)
      for (const path of PUBLIC_PAGES) await visit(pair.jit, path, visitor)
    }
    for (const path of PUBLIC_PAGES) await expectStored(pair, path, await arrive(pair, 'a regular'), { status: 200 })

    const other = {
      agent: AGENTS.firefox,
      address: '192.0.2.7',
      cookies: { _ga: 'GA1.1.42.1700000099', _gid: 'GA1.1.43.1700000099', i18n_redirected: 'en' },
      headers: { 'referer': 'https://search.example/', 'sec-fetch-mode': 'navigate', 'sec-fetch-site': 'cross-site' },
    }
    for (const path of PUBLIC_PAGES) expect((await expectAlike(pair, path, other, { status: 200 })).cache, path).toBe('HIT')
    // The links to the other languages carry the query.
    await expectLive(pair, '/about?utm_source=mail', other, { body: expect.arrayContaining(['<a href="/de/about?utm_source=mail" id="german">Deutsch</a>']) })
  })

  it('logs the address, referer and browser of a visitor who gets a hit', async () => {
    const pair = await sharePair(outputs)
    await expectStored(pair, '/about', await arrive(pair, 'a regular'), { status: 200 })
    const { cache } = await visit(pair.jit, '/about', { ...ORDINARY, agent: AGENTS.firefox, address: '192.0.2.8', headers: { referer: 'https://blog.example/' } })
    expect(cache).toBe('HIT')
    await expect.poll(pair.jit.logs).toContain(`[request] 192.0.2.8 /about https://blog.example/ ${AGENTS.firefox}`)
  })

  it('renders live for the signed-in and for a currency cookie, and keeps the copy for others', async () => {
    const pair = await sharePair(outputs)
    for (const path of ['/about', '/products/1']) await expectStored(pair, path, await arrive(pair, 'a regular'), showing('Hello, guest.'))
    for (const user of ['Ada', 'Grace']) await expectLive(pair, '/about', await arrive(pair, user), showing(`Hello, ${user}.`))
    await expectLive(pair, '/products/1', await arrive(pair, 'a payer in dollars'), showing('10 USD'))
    await expectStored(pair, '/products/1', await arrive(pair, 'a regular'), showing('10 EUR'))
  })

  it('stores a page for each class of device, which all its devices share', async () => {
    const pair = await sharePair(outputs)
    const on = agent => ({ agent, address: `2001:db8::${++addresses}` })
    const classes = [[AGENTS.desktop, 'desktop. We use'], [AGENTS.iphone, 'phone. We use'], [AGENTS.ipad, 'tablet. We use'], [AGENTS.crawler, 'desktop. Colours']]
    for (const [agent, layout] of classes) await expectStored(pair, '/about', on(agent), showing(`Layout: ${layout}`))
    for (const [agent, layout] of [...classes, [AGENTS.android, 'phone'], [AGENTS.firefox, 'desktop']]) {
      expect((await expectAlike(pair, '/about', on(agent), showing(`Layout: ${layout}`))).cache, agent).toBe('HIT')
    }
  })

  it('still redirects German readers from a stored `/`', async () => {
    const pair = await sharePair(outputs)
    await expectStored(pair, '/', await arrive(pair, 'a newcomer'), showing('Welcome'))
    for (const kind of ['a German newcomer', 'a reader who chose German']) await expectAlike(pair, '/', await arrive(pair, kind), { status: 302, location: '/de' })
    await expectStored(pair, '/', { ...await arrive(pair, 'a regular'), language: 'de-DE' }, showing('Welcome'))
  })
})

describeWith('chromium', 'an ordinary app, in Chromium', () => {
  const LINKS = ['home', 'about', 'first', 'second', 'account', 'english', 'german']
  const BUTTONS = ['pounds', 'add']
  const CLICKERS = ['a newcomer', 'a regular', 'a German newcomer', 'a reader in the dark', 'a phone', 'a payer in dollars', 'Ada', 'Grace']

  async function take(browser, step) {
    if (step === 'reload') return browser.open((await browser.look()).path)
    if (!BUTTONS.includes(step)) return browser.follow(`#${step}`)
    await browser.page.click(`#${step}`)
    await browser.settle()
  }

  for (const seed of [1, 2]) it(`shows every visitor the same as without the module after each click, in order ${seed}`, { tags: seed > 1 ? 'release' : [] }, async () => {
    const pair = await sharePair(outputs)
    for (const [index, kind] of shuffle(CLICKERS, seed).entries()) {
      const browsers = await openBrowsers(pair, await arrive(pair, kind))
      const [start] = shuffle(['/', '/', '/about', '/products/1', '/de/products/1', '/account'], seed * 100 + index)
      await onBoth(browsers, browser => browser.open(start))
      let story = `${kind} at ${start}`
      await expectSameView(browsers, showing(`Hello, ${KINDS[kind].user ?? 'guest'}.`), story)
      for (const step of [...shuffle([...LINKS, ...BUTTONS, 'reload'], seed * 100 + index), 'logout', 'account']) {
        await onBoth(browsers, browser => take(browser, step))
        await expectSameView(browsers, { complaints: [] }, story += `, ${step}`)
      }
      await expectSameView(browsers, showing('Please sign in'), story)
      await onBoth(browsers, browser => browser.page.close())
    }
  }, 600_000)

  it.each([
    ['a phone', '/about', 'Layout: phone.'],
    ['a tablet', '/about', 'Layout: tablet.'],
    ['a German newcomer', '/', 'Willkommen'],
    ['a banned customer', '/about', 'You are banned'],
  ])('loads the page of %s at %s without a mismatch, after an ordinary visit', async (kind, path, text) => {
    const pair = await sharePair(outputs)
    await expectStored(pair, path, await arrive(pair, 'a newcomer'), { status: 200 })
    // The second may get a copy that the first caused.
    for (const turn of ['first', 'second']) {
      const browsers = await openBrowsers(pair, await arrive(pair, kind))
      await onBoth(browsers, browser => browser.open(path))
      await expectSameView(browsers, showing(text), `the ${turn} visit`)
    }
  })

  it('leaves the session, currency and language of a visitor who only sees links to sign out and to English', async () => {
    const pair = await sharePair(outputs)
    const grace = await arrive(pair, 'Grace')
    const cookies = { ...grace.cookies, i18n_redirected: 'de' }
    const browsers = await openBrowsers(pair, { ...grace, cookies })
    await onBoth(browsers, async (browser) => {
      await browser.open('/de/about')
      await browser.page.waitForLoadState('networkidle')
    })
    await expectSameView(browsers, { cookies, complaints: [], ...showing('Hello, Grace.') })
  })
})
