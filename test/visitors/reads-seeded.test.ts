import fc from 'fast-check'
import { expect, it } from 'vitest'
import { AGENTS } from '../support/compare'
import { titleOf } from '../support/site'
import { startReadingSite } from './reading-site'

it('gives each visitor what a live render would, whatever a page reads and whoever came before', async () => {
  const env = { READS_IN_MIDDLEWARE: 'country' }
  const options = { VARY_COOKIES: 'currency,size', VARY_HEADERS: 'x-plan', IGNORE_COOKIES: '_ga*', MAX_VARIANTS: 6 }
  const { app, cms, page } = await startReadingSite({ env, options })
  const { app: live } = await startReadingSite({ cms, env, options: { PREVIEW: true } })
  const read = fc.constantFrom(
    'cookie token', 'cookie currency', 'cookieIf currency token', 'cookieIf currency size', 'cookieIf token size', 'hasCookie token', 'hasCookie size',
    'header x-plan', 'header x-user', 'phone', 'language', 'path', 'context region', 'called getCountry',
    'api cookie:token', 'api cookie:size', 'api header:x-plan', 'api context:region', 'handedOn cookie:currency', 'spread header:x-user', 'bare cookie:token',
  )
  const some = values => fc.record(Object.fromEntries(Object.entries(values).map(([name, each]) => [name, fc.constantFrom(...each)])), { requiredKeys: [] })
  const visitor = fc.record({
    cookies: some({ currency: ['USD', 'GBP'], size: ['s', 'l'], token: ['a', 'b'], member: ['m'], _ga: ['g'] }),
    headers: some({ 'x-plan': ['free', 'pro'], 'x-user': ['u'], 'x-country': ['US', 'FR'], 'user-agent': Object.values(AGENTS), 'accept-language': ['de-DE,de;q=0.9', 'en'], 'accept': ['text/html', '*/*', 'application/json'] }),
    slash: fc.constantFrom('', '', '', '/'),
  })
  const served = { HIT: 0, MISS: 0, BYPASS: 0 }

  const reads = fc.array(read, { minLength: 1, maxLength: 3 })
  function visitBoth(route, { cookies, headers, slash }) {
    const cookie = Object.entries(cookies).map(pair => pair.join('=')).join('; ')
    return Promise.all([app, live].map(server => server.get(route + slash, { headers: { ...headers, ...cookie && { cookie } } })))
  }

  await fc.assert(fc.asyncProperty(reads, fc.array(visitor, { minLength: 8, maxLength: 12 }), async (reads, visitors) => {
    const route = page(...reads)
    for (const each of visitors) {
      const [ours, theirs] = await visitBoth(route, each)
      expect([ours.status, titleOf(ours)]).toEqual([200, titleOf(theirs)])
      served[ours.cache]++
    }
  }), { seed: 1, numRuns: 80 })
  expect(Math.min(...Object.values(served))).toBeGreaterThan(50)

  // A 404 or a redirect is not stored, but may be sent from the anonymous render.
  const essence = ({ status, headers, text }) => [status, headers['content-type'], headers.location, text.match(/Missing [\w /]*|name="member" content="\w+"/g)]
  const renders = []
  await fc.assert(fc.asyncProperty(reads, fc.constantFrom('gone', 'moved'), visitor, async (reads, ending, each) => {
    const route = `/reads/${ending}-${renders.length}`
    cms.set(route, { reads })
    const [ours, theirs] = await visitBoth(route, each)
    expect(essence(ours)).toEqual(essence(theirs))
    renders.push(cms.calls(route) - 1)
  }), { seed: 1, numRuns: 300 })
  expect([1, 2].map(count => renders.filter(made => made === count).length > 20)).toEqual([true, true])
})
