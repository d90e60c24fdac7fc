import { beforeAll, describe, expect, it } from 'vitest'
import { buildPair, expectSameView, expectStored, onBoth, openBrowsers, ORDINARY, sharePair, startWithModule, visit } from '../support/compare'
import { describeWith } from '../support/programs'

/** nuxt-security's default for one address, in five minutes. */
const LIMIT = 150

const SECURITY_HEADER = /^(?:content-security-policy|cross-origin-|strict-transport-security|referrer-policy|permissions-policy|origin-agent-cluster|x-(?:content-type|dns|download|frame|permitted|powered|xss))/

let outputs
beforeAll(async () => void (outputs = await buildPair('ordinary')))

let addresses = 0
const someone = () => ({ ...ORDINARY, address: `2001:db8::${++addresses}` })
const nonceOf = ({ headers }) => /'nonce-([^']+)'/.exec(headers['content-security-policy'])?.[1]
const policyOf = ({ headers }) => Object.fromEntries(Object.entries(headers).filter(([name]) => SECURITY_HEADER.test(name)).map(([name, value]) => [name, value.replace(/'nonce-[^']+'/g, '\'nonce\'')]))
const noncesIn = ({ text }) => [...text.matchAll(/ nonce="([^"]*)"/g)].map(([, nonce]) => nonce)

const SETTINGS = [
  { title: 'its defaults', env: undefined, hasNonce: true, tags: [] },
  { title: '`nonce: false`', env: { NUXT_SECURITY_NONCE: 'false' }, hasNonce: false, tags: 'release' },
]

for (const { title, env, hasNonce, tags } of SETTINGS) describe(`nuxt-security with ${title}`, { tags }, () => {
  it('stores a page, and serves it under the same policy as without the module', async () => {
    const pair = await sharePair(outputs, { env })
    await expectStored(pair, '/products/1', someone(), { status: 200 })
    const { plain, jit } = await onBoth(pair, app => visit(app, '/products/1', someone()))
    expect(plain.headers['content-security-policy']).toContain('object-src \'none\'')
    expect(nonceOf(plain) !== undefined).toBe(hasNonce)
    expect(jit.cache).toBe('HIT')
    expect(policyOf(jit)).toEqual(policyOf(plain))
    expect(noncesIn(jit)).toHaveLength(noncesIn(plain).length)
  })

  it('generates 400 routes without a 429', async () => {
    const jit = await startWithModule(outputs, { env })
    const { results, summary } = await jit.generate(Array.from({ length: 400 }, (_, id) => `/products/${id}`))
    expect([...new Set(results.filter(result => !result.success).map(result => result.error))]).toEqual([])
    expect(summary.generated).toBe(400)
    expect(await visit(jit, '/products/399', someone())).toMatchObject({ status: 200, text: expect.stringContaining('Product 399') })
  })

  it('lets one visitor read 40 new pages, and 200 visitors one each', async () => {
    const pair = await sharePair(outputs, { env })
    const reader = someone()
    const visitors = [...Array.from({ length: 40 }, () => reader), ...Array.from({ length: 200 }, someone)]
    const refused = await onBoth(pair, async (app) => {
      const statuses = []
      for (const [id, visitor] of visitors.entries()) statuses.push([id, (await visit(app, `/products/${id}`, visitor)).status])
      return statuses.filter(([, status]) => status !== 200)
    })
    expect(refused).toEqual({ plain: [], jit: [] })
  })

  it('refuses a visitor who exceeds the limit on a stored page, and nobody else', async () => {
    const pair = await sharePair(outputs, { env })
    await expectStored(pair, '/about', someone(), { status: 200 })
    const greedy = someone()
    const served = await onBoth(pair, async (app) => {
      let count = 0
      while (count < 2 * LIMIT && (await visit(app, '/about', greedy)).status === 200) count++
      expect((await visit(app, '/about', greedy)).status).toBe(429)
      return count
    })
    // A live render's calls to the app's own routes count too, so a stored page may go further.
    expect(served.jit).toBeGreaterThanOrEqual(served.plain)
    expect(served.jit).toBeLessThanOrEqual(LIMIT + 1)
    expect(await visit(pair.jit, '/about', someone())).toMatchObject({ status: 200, cache: 'HIT' })
  })
})

describeWith('chromium', 'nuxt-security\'s rate limit, in Chromium', () => {
  // Without the module a visible link costs no request, so its payload must not use up the visitor's limit.
  it('lets a visitor load 25 pages that are full of links', async () => {
    const browsers = await openBrowsers(await sharePair(outputs), someone())
    for (let id = 1; id <= 25; id++) {
      await onBoth(browsers, browser => browser.open(`/products/${id}`))
      const texts = await onBoth(browsers, async browser => (await browser.look()).text)
      expect(texts).toEqual({ plain: expect.stringContaining(`Product ${id}:`), jit: texts.plain })
    }
    await expectSameView(browsers, { complaints: [] })
  })
})

describe('the nonce of a stored page', () => {
  async function storedPage() {
    const pair = await sharePair(outputs)
    await expectStored(pair, '/about', someone(), { status: 200 })
    return pair
  }

  it('is new in each answer, and the same in its header and on all its tags', async () => {
    const { plain, jit } = await storedPage()
    const answers = await Promise.all(Array.from({ length: 20 }, () => visit(jit, '/about', someone())))
    await jit.restart()
    answers.push(await visit(jit, '/about', someone()))

    const { length } = nonceOf(await visit(plain, '/about', someone()))
    for (const answer of answers) {
      expect(answer.cache).toBe('HIT')
      expect(nonceOf(answer).length).toBeGreaterThanOrEqual(length)
      expect([...new Set(noncesIn(answer))]).toEqual([nonceOf(answer)])
    }
    expect(new Set(answers.map(nonceOf)).size).toBe(answers.length)
  })

  it('is not shared by first visitors who share a render', async () => {
    const jit = await startWithModule(outputs)
    const answers = await Promise.all(Array.from({ length: 10 }, () => visit(jit, '/about', someone())))
    for (const answer of answers) expect([...new Set(noncesIn(answer))]).toEqual([nonceOf(answer)])
    expect(new Set(answers.map(nonceOf)).size).toBe(answers.length)
  })

  // After a 304 a browser would use the old body: with the old nonce again, or under a header that blocks its scripts.
  it('is not kept alive by a conditional request', async () => {
    const { jit } = await storedPage()
    const first = await visit(jit, '/about', someone())
    const second = await visit(jit, '/about', { ...someone(), headers: { 'if-none-match': first.headers.etag, 'if-modified-since': first.headers['last-modified'] } })
    expect(second.status).toBe(200)
    expect(nonceOf(second)).not.toBe(nonceOf(first))
  })

  describeWith('chromium', 'in Chromium', () => {
    it('lets the page hydrate and follow a link without a complaint, at a second load too', async () => {
      const browsers = await openBrowsers(await storedPage(), someone())
      // The first load sets the cookie of the colour mode, and so asks for another variant next time.
      await onBoth(browsers, browser => browser.open('/about'))
      await expect.poll(() => browsers.jit.open('/about')).toBe('HIT')
      expect((await onBoth(browsers, browser => browser.open('/about'))).jit).toBe('HIT')
      await onBoth(browsers, async (browser) => {
        await browser.page.click('#add')
        await browser.follow('#first')
      })
      await expectSameView(browsers, { text: expect.stringMatching(/Cart: 1\..*Product 1/), complaints: [] })
    })
  })
})
