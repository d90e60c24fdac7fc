import { beforeAll, expect, it } from 'vitest'
import { buildPair, expectSameView, expectStored, onBoth, openBrowsers, ORDINARY, sharePair, startPair, visit } from '../support/compare'
import { describeWith } from '../support/programs'

let outputs
beforeAll(async () => void (outputs = await buildPair('harm')))

/** As a click on a link does. */
async function goTo({ page }, path) {
  await page.evaluate(path => new Promise((resolve) => {
    window.useNuxtApp().hooks.hookOnce('page:loading:end', resolve)
    window.useNuxtApp().$router.push(path)
  }), path)
}

const callsOf = browser => browser.requests.filter(url => url.startsWith('/api/links/'))

async function openStart(pair) {
  const browsers = await openBrowsers(pair, ORDINARY)
  await onBoth(browsers, browser => browser.open('/links'))
  return browsers
}

it('keeps out of the payload what a page drops from a response', async () => {
  const pair = await sharePair(outputs)
  await expectStored(pair, '/links/picked', ORDINARY, { text: 'Got picked' })
  const { cache, text } = await visit(pair.jit, '/links/picked/_payload.json', ORDINARY)
  expect([cache, text.includes('picked'), text.includes('not for the page')]).toEqual(['HIT', true, false])
})

describeWith('chromium', 'after a link', () => {
  it('a handler gives what it would without the module, whatever the visitor has changed', async () => {
    const kinds = [
      'state', 'store', 'copied-in-setup', 'module-ref', 'no-request', 'after-request', 'transform', 'query', 'headers',
      'on-request', 'own-fetch', 'own-use-fetch', 'wrapped-fetch', 'storage', 'cookie', 'cookie-with-some-headers',
    ]
    const pair = await sharePair(outputs)
    const browsers = await openStart(pair)
    await onBoth(browsers, ({ page }) => page.click('button'))
    const seen = {}
    for (const kind of kinds) {
      expect(await visit(pair.jit, `/links/${kind}`, ORDINARY), kind).toMatchObject({ cache: 'MISS', text: expect.stringContaining('Got nothing') })
      seen[kind] = await onBoth(browsers, async browser => (await goTo(browser, `/links/${kind}`), browser.page.textContent('h1')))
    }
    expect(seen).toEqual(Object.fromEntries(kinds.map(kind => [kind, { plain: 'Got mine', jit: 'Got mine' }])))
    await expectSameView(browsers, { complaints: [] })
  })

  it('the payload answers the requests that the stored render made too', async () => {
    const browsers = await openStart(await sharePair(outputs))
    for (const [kind, text = kind] of [['use-fetch'], ['async-data'], ['two-requests'], ['state', 'nothing'], ['on-request', 'nothing']]) {
      await onBoth(browsers, browser => goTo(browser, `/links/${kind}`))
      await expectSameView(browsers, { text: `Got ${text}`, complaints: [] }, kind)
    }
    expect(callsOf(browsers.plain)).toHaveLength(6)
    expect(callsOf(browsers.jit)).toEqual([])
  })

  it('a request is sent if the payload does not hold all that the page uses of its response', async () => {
    const browsers = await openStart(await sharePair(outputs))
    for (const kind of ['picked', 'changed-in-place', 'total-7']) {
      await onBoth(browsers, browser => goTo(browser, `/links/${kind}`))
      await expectSameView(browsers, { text: `Got ${kind}`, complaints: [] }, kind)
    }
  })

  it('the payload\'s data stands in for the handler, as released, with `trustPayloads`', async () => {
    const { jit } = await openStart(await sharePair(outputs, { options: { TRUST_PAYLOADS: true } }))
    await goTo(jit, '/links/picked')
    expect([await jit.page.textContent('h1'), callsOf(jit)]).toEqual(['Got picked', []])
  })

  it('the payload answers no request that asks for fresh data, nor the refresh of a page that is kept alive', async () => {
    let edition = 1
    const pair = await startPair(outputs, { backEnd: () => ({ json: { edition } }) })
    await pair.jit.generate(['/links/fresh', '/links/kept'])
    const browsers = await openStart(pair)
    for (const path of ['/links/kept', '/links/fresh', '/links/kept']) {
      edition++
      await onBoth(browsers, browser => goTo(browser, path))
      await expectSameView(browsers, { text: `Edition ${edition}` }, path)
    }
  })

  it('the payload answers only the first load', async () => {
    let edition = 1
    const browsers = await openStart(await startPair(outputs, { backEnd: () => ({ json: { edition } }) }))
    await onBoth(browsers, browser => goTo(browser, '/links/edition'))
    await expectSameView(browsers, { text: 'Edition 1 first 1' })
    expect(callsOf(browsers.jit)).toEqual([])

    for (const [button, text] of [
      ['#watch', 'Edition 2 first 1'],
      ['#refresh', 'Edition 3 first 1'],
      ['#clear', 'Edition 4 first 1'],
      ['#toggle', 'first 1'],
      ['#toggle', 'Edition 6 first 1'],
      ['#key', 'Edition 6 second 7'],
      ['#key', 'Edition 6 first 8'],
    ]) {
      edition++
      await onBoth(browsers, ({ page }) => page.click(button))
      await expectSameView(browsers, { text, complaints: [] }, button)
    }
  })
})
