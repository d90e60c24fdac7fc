import { expect, it } from 'vitest'
import { expectSameView, onBoth, openBrowsers, visit } from '../support/compare'
import { describeWith } from '../support/programs'
import { startSessions, visitorOf } from '../support/sessions'

// useSession() exists only with the module, so the reference is a server that renders every page live.
const options = { SESSION_COOKIE_NAME: 'sid', SESSION_COOKIE_SECURE: false }
const pair = { plain: await startSessions({ ...options, PREVIEW: true }), jit: await startSessions(options) }

const ada = await onBoth(pair, async (app) => {
  const visitor = visitorOf(app)
  await visitor.run(['set', 'user', 'Ada'])
  return { cookies: { sid: visitor.cookie.replace('sid=', '') } }
})
const guest = { plain: {}, jit: {} }

async function outcomesOf(path, visitor) {
  const outcomeOf = ({ status, headers, text }) => headers.location ?? (status === 200 ? /<h1>(.*?)<\/h1>/.exec(text)[1] : status)
  return { plain: outcomeOf(await visit(pair.plain, path, visitor.plain)), jit: outcomeOf(await visit(pair.jit, path, visitor.jit)) }
}

const both = outcome => ({ plain: outcome, jit: outcome })

it.each([
  ['redirect', 'redirect for Ada', '/guarded/login'],
  ['missing', 'missing for Ada', 404],
  ['ready', 'ready for Ada', '/guarded/login'],
  ['provided', 'provided for Ada', '/guarded/login'],
  ['setup-redirect', 'setup-redirect for Ada', '/guarded/login'],
  ['setup-missing', 'setup-missing for Ada', 404],
  ['guests', '/guarded/account', 'guests for guest'],
  ['provided-guests', '/guarded/account', 'provided-guests for guest'],
  ['copied-guests', '/guarded/account', 'copied-guests for guest'],
])('gives each visitor their own answer from the guard "%s"', async (kind, signedIn, anonymous) => {
  for (const [visitor, outcome] of [[ada, signedIn], [guest, anonymous], [ada, signedIn]]) {
    expect(await outcomesOf(`/guarded/${kind}`, visitor)).toEqual(both(outcome))
  }
})

it('keeps the copy and the payload of a page for guests from those who are signed in', async () => {
  await visit(pair.jit, '/guarded/guests')
  for (const path of ['/guarded/guests', '/guarded/guests/_payload.json']) {
    expect([(await visit(pair.jit, path)).cache, (await visit(pair.jit, path, ada.jit)).cache]).toEqual(['HIT', 'BYPASS'])
  }
})

it.each(['shown', 'provided-shown'])('stores the page "%s", which only shows the session, for those who are signed in too', async (kind) => {
  await visit(pair.jit, `/guarded/${kind}`)
  expect(await visit(pair.jit, `/guarded/${kind}`, ada.jit)).toMatchObject({ cache: 'HIT', text: expect.stringContaining('for loading') })
})

describeWith('chromium', 'in Chromium', () => {
  async function openAs(visitor) {
    const browsers = await openBrowsers(pair)
    for (const side of ['plain', 'jit']) await browsers[side].setCookies(visitor[side].cookies ?? {})
    return browsers
  }

  it('lets a signed-in visitor past the middleware that runs while a page hydrates', async () => {
    const browsers = await openAs(ada)
    for (const kind of ['redirect', 'provided', 'browser', 'shown', 'provided-shown']) {
      await onBoth(browsers, browser => browser.open(`/guarded/${kind}`))
      // Each server has given her another cookie, so the two views cannot be compared whole.
      await expect.poll(() => onBoth(browsers, browser => browser.look())).toMatchObject(both({ text: `${kind} for Ada`, complaints: [] }))
    }
  })

  it('waits for the session in the middleware of a link that is followed right after hydration', async () => {
    const browsers = await openAs(ada)
    const paths = await onBoth(browsers, async ({ page, open }) => {
      // A busy browser, in which the stored page has not yet asked for the session.
      await page.addInitScript(() => {
        const whenIdle = window.requestIdleCallback
        window.requestIdleCallback = (run, settings) => settings?.timeout === 1000 && whenIdle(run, settings)
      })
      await open('/guarded/shown')
      await page.evaluate(() => window.useNuxtApp().$router.push('/guarded/redirect'))
      return new URL(page.url()).pathname
    })
    expect(paths).toEqual(both('/guarded/redirect'))
  })

  it('hydrates the stored page of a guest', async () => {
    const browsers = await openAs(guest)
    await onBoth(browsers, browser => browser.open('/guarded/guests'))
    await expectSameView(browsers, { text: 'guests for guest', complaints: [] })
  })
})
