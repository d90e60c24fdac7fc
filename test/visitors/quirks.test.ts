import { beforeAll, describe, expect, it } from 'vitest'
import { buildPair, expectAlike, expectLive, expectStored, onBoth, ORDINARY, visit } from '../support/compare'
import { NITRO } from '../support/nitro'
import { expectNoPayload, itServesByHttp, shareQuirks, startQuirks, withCookies } from './quirks'

let outputs
beforeAll(async () => void (outputs = await buildPair('quirks')))

const pairFor = (pages, settings) => shareQuirks(outputs, pages, settings)
const atHost = (host, headers) => ({ headers: { host, ...headers } })
const expectSuccess = ({ results }) => expect(results).toMatchObject([{ success: true }])
const contentOf = path => ({ status: 200, text: `Content of ${path}` })

describe('cookies, payloads and links', () => itServesByHttp(() => outputs))

describe('a user in the app\'s own AsyncLocalStorage', () => {
  const ada = withCookies({ user: 'Ada' })

  it('is not stored when they come first', async () => {
    const pair = await pairFor('/whoami/1')
    await expectAlike(pair, '/whoami/1', ada, { text: 'Edition 1 for Ada' })
    await expectStored(pair, '/whoami/1', ORDINARY, { text: 'Edition 1 for guest' })
    await expectLive(pair, '/whoami/1', ada, { text: 'Edition 1 for Ada' })
  })

  it('is not stored when their browser asks for the payload first', async () => {
    const pair = await pairFor('/whoami/1')
    await visit(pair.jit, '/whoami/1/_payload.json', ada)
    await expectStored(pair, '/whoami/1', ORDINARY, { text: 'Edition 1 for guest' })
  })

  it('is not stored in the pages that their request invalidates', async () => {
    const pair = await startQuirks(outputs)
    const paths = ['/whoami/1', '/whoami/2', '/whoami/3']
    for (const path of paths) await expectStored(pair, path, ORDINARY, { text: 'Edition 1 for guest' })
    await onBoth(pair, app => app.get('/api/publish', { method: 'POST', headers: { cookie: 'user=Editor' } }))
    for (const path of paths) expect((await expectAlike(pair, path, ORDINARY, { text: 'Edition 2 for guest' })).cache).toBe('HIT')
  })
})

describe('guards in server middleware', () => {
  describe.each([
    { title: 'unset', options: undefined, allowed: ORDINARY },
    { title: 'set', options: { ORIGIN: 'http://shop.example' }, allowed: atHost('shop.example') },
  ])('with `origin` $title', ({ options, allowed }) => {
    it('asks for the password on a staging host, before and after a visit that had it', async () => {
      const pair = await pairFor('/staged', { options })
      const stranger = atHost('staging.shop.example')
      const refusal = { 'status': 401, 'www-authenticate': 'Basic' }
      await expectStored(pair, '/staged', allowed, contentOf('/staged'))
      await expectAlike(pair, '/staged', stranger, refusal)
      await expectAlike(pair, '/staged', atHost('staging.shop.example', { authorization: `Basic ${btoa('team:secret')}` }), contentOf('/staged'))
      await expectAlike(pair, '/staged', stranger, refusal)
      await expectNoPayload(pair.jit, '/staged', stranger, 'Content of')
    })
  })

  it('refuses an address that a proxy names and the allow-list lacks, and gives a listed one the copy', async () => {
    const pair = await pairFor('/office')
    const outsider = { address: '198.51.100.1' }
    await expectAlike(pair, '/office', outsider, { status: 403 })
    await expectStored(pair, '/office', { address: '192.0.2.1' }, contentOf('/office'))
    await expectAlike(pair, '/office', outsider, { status: 403 })
    await expectNoPayload(pair.jit, '/office', outsider, 'Content of')
  })

  it('refuses the address of a socket, though the allow-list passed the render that stored the page', async () => {
    const pair = await pairFor('/intranet')
    expectSuccess(await pair.jit.generate(['/intranet']))
    await expectAlike(pair, '/intranet', ORDINARY, { status: 403 })
    await expectNoPayload(pair.jit, '/intranet', ORDINARY, 'Content of')
  })

  it('refuses a banned user\'s cookie on a stored page', async () => {
    const pair = await pairFor('/forum')
    const banned = withCookies({ user: 'Mallory' })
    await expectStored(pair, '/forum', ORDINARY, contentOf('/forum'))
    await expectAlike(pair, '/forum', banned, { status: 403 })
    await expectNoPayload(pair.jit, '/forum', banned, 'Content of')
    await expectLive(pair, '/forum', withCookies({ user: 'Ada' }), contentOf('/forum'))
  })
})

describe('negotiation', () => {
  it('stores each language where i18n has no prefixes, by header and by cookie', async () => {
    const pair = await pairFor('/welcome', { detectsLanguage: true })
    const readers = [
      [{ language: 'de-DE' }, 'Willkommen'],
      [{ language: 'en-US' }, 'Welcome'],
      [{ language: '' }, 'Welcome'],
      [{ language: 'en-US', cookies: { i18n_redirected: 'de' } }, 'Willkommen'],
      [{ language: 'de-DE', cookies: { i18n_redirected: 'en' } }, 'Welcome'],
    ]
    for (const [reader, text] of [...readers, ...readers]) await expectStored(pair, '/welcome', reader, { text })
  })

  it('stores each language of a page that says `Vary: Accept-Language`, and still says so', async () => {
    const pair = await pairFor('/negotiated')
    const readers = [[{ language: 'en-US' }, 'Good day'], [{ language: 'de-DE' }, 'Guten Tag']]
    for (const [reader, text] of [...readers, ...readers]) await expectStored(pair, '/negotiated', reader, { text })
    expect((await visit(pair.jit, '/negotiated', {})).headers.vary).toMatch(/accept-language/i)
  })

  it('gives Markdown to those who ask for it, and the copy to those who prefer HTML or take anything', async () => {
    const pair = await pairFor('/guide')
    const markdown = [{ headers: { accept: 'text/markdown' } }, { type: 'text/markdown', text: '# Guide' }]
    await expectAlike(pair, '/guide', ...markdown)
    await expectStored(pair, '/guide', ORDINARY, contentOf('/guide'))
    await expectAlike(pair, '/guide', ...markdown)
    await expectStored(pair, '/guide', { headers: { accept: '*/*' } }, contentOf('/guide'))
  })

  it('allows only the origins that `handleCors` lists', async () => {
    const pair = await pairFor('/widget')
    await expectStored(pair, '/widget', ORDINARY, contentOf('/widget'))
    for (const [origin, allowed] of [['https://partner.example', 'https://partner.example'], ['https://other.example', undefined], [undefined, NITRO === 2 ? '*' : undefined]]) {
      await expectAlike(pair, '/widget', { headers: { origin } }, { 'access-control-allow-origin': allowed })
    }
  })
})

describe('a canonical link from `useRequestURL()`', () => {
  const canonicalOn = host => [atHost(host), { canonical: `http://${host}/canonical` }]

  it('names each visitor\'s domain while `origin` is unset, and the log says to set it', async () => {
    const pair = await startQuirks(outputs)
    await expect.poll(async () => (await visit(pair.jit, '/canonical', ORDINARY)).cache).toBe('HIT')
    for (const host of ['one.example', 'two.example', 'one.example']) await expectLive(pair, '/canonical', ...canonicalOn(host))
    await expect.poll(pair.jit.logs).toMatch(/\borigin\b|_ORIGIN\b/)
  })

  it('is stored for each of two domains that are listed', async () => {
    const pair = await pairFor('/canonical', { options: { ORIGIN: 'http://one.example', ORIGINS: 'http://two.example' } })
    for (const host of ['two.example', 'one.example', 'two.example']) await expectStored(pair, '/canonical', ...canonicalOn(host))
  })
})

describe.each([
  { title: 'with', own: '/slashed/a/', other: '/slashed/a' },
  { title: 'without', own: '/bare/a', other: '/bare/a/' },
])('a site that spells its routes $title a slash', ({ own, other }) => {
  const redirect = { status: 301, location: own }

  it('stores its own spelling, and still redirects the other', async () => {
    const pair = await pairFor(own)
    await expectStored(pair, own, ORDINARY, contentOf(own))
    await expectAlike(pair, other, ORDINARY, redirect)
    expect((await visit(pair.jit, own, ORDINARY)).cache).toBe('HIT')
  })

  it('does so when the other spelling is asked for first', async () => {
    const pair = await pairFor(own)
    await expectAlike(pair, other, ORDINARY, redirect)
    await expectStored(pair, own, ORDINARY, contentOf(own))
    await expectAlike(pair, other, ORDINARY, redirect)
  })

  it('generates and invalidates its own spelling, whichever the call names', async () => {
    const pair = await pairFor(own)
    for (const call of [() => pair.jit.generate([other]), () => pair.jit.invalidate({ routes: [other] })]) {
      expectSuccess(await call())
      // On Nitro 3, no variable can switch off the detection of a language.
      expect((await expectAlike(pair, own, NITRO === 2 ? {} : { language: '' }, contentOf(own))).cache).toBe('HIT')
      await expectAlike(pair, other, ORDINARY, redirect)
    }
  })
})

describe('the same build, restarted', () => {
  /** Stores a page, and restarts both apps with more variables. */
  async function restartWith(variables) {
    const pair = await startQuirks(outputs)
    await expectStored(pair, '/banner', ORDINARY, { text: 'Winter sale' })
    Object.assign(pair.env, variables)
    await onBoth(pair, app => app.restart(undefined, { healthy: false }))
    await expect.poll(async () => (await pair.jit.get(`${variables.NUXT_APP_BASE_URL ?? '/'}api/health`)).status).toBe(200)
    return pair
  }

  it('keeps its pages while nothing changed', async () => {
    const pair = await restartWith({})
    expect((await expectAlike(pair, '/banner', ORDINARY, { text: 'Winter sale' })).cache).toBe('HIT')
  })

  it('shows a new public value from the first visit on', async () => {
    await expectStored(await restartWith({ NUXT_PUBLIC_BANNER: 'Summer sale' }), '/banner', ORDINARY, { text: 'Summer sale' })
  })

  // Nitro 3 fixes its base in the build.
  if (NITRO === 3) return
  it('names an entry script that exists under a new base URL', async () => {
    const pair = await restartWith({ NUXT_APP_BASE_URL: '/shop/' })
    const entries = await onBoth(pair, async (app) => {
      const [, entry] = /<script type="module" src="([^"]+)"/.exec((await visit(app, '/shop/banner', ORDINARY)).text)
      return { entry, status: (await app.get(entry)).status }
    })
    const found = { entry: expect.stringMatching(/^\/shop\/_nuxt\//), status: 200 }
    expect(entries).toEqual({ plain: found, jit: found })
    await expectStored(pair, '/shop/banner', ORDINARY, { text: 'Winter sale' })
  })
})

describe('a page prerendered at build time', () => {
  it.each(['/p', '/p/', '/p/index.html', '/p?ref=x'])('is the built copy at %s', async (path) => {
    await expectAlike(await pairFor('/p'), path, ORDINARY, { status: 200, text: 'Rendered at build time' })
  })
})
