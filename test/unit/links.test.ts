import { expect, it } from 'vitest'
import { concludeGenerated } from '../../src/runtime/jobs/generated-item'
import { findLinks } from '../../src/runtime/crawl/links'
import { targetOf } from '../../src/runtime/crawl/redirects'
import { Trail } from '../../src/runtime/crawl/trail'

const site = { origin: 'https://shop.example', origins: ['https://shop.de'], base: '', isIgnoredParameter: () => false, isBuilt: () => false }

it.each([
  ['<A class="a>b" href="next?a=1&amp;b=2">', ['/docs/next?a=1&b=2']],
  ['<base href="/other/"><a href=\'next\'><area href="/map"/>', ['/other/next', '/map']],
  ['<meta http-equiv="refresh" content="0; url=/en"><meta name="x" content="url=/no">', ['/en']],
  ['<a href="/no" rel="noopener nofollow"><a download href="/no"><a href="/no" download><a href="/no.zip"><abbr href="/no">', []],
  ['<!-- <a href="/no"> --><script>"<a href=\'/no\'>"</script><a href="/yes">', ['/yes']],
  ['<a href="/a/b/a/b/a/b/a/b"><a href="/2026/12/12">', ['/2026/12/12']],
])('finds the links of %s', async (html, routes) => {
  expect(await findLinks(html, 'https://shop.example/docs/start', site)).toEqual(routes)
})

it.each([
  ['next', '/docs/next'],
  ['http://shop.example/en/', '/en'],
  ['https://shop.de/de', '/de?@https://shop.de'],
  ['https://other.example/en', undefined],
])('resolves a redirect to %s', (location, route) => {
  expect(targetOf('/docs/start', location, site)).toBe(route)
})

it('ends a crawl whose links have no end', async () => {
  const [job, trail] = [{ crawl: true }, new Trail()]
  const readPage = route => `<a href="/0"><a href="/${Number(route.slice(1)) + 1}">`
  const parts = { site, readPage, renderer: { whyLive() {} }, isServerRoute: async () => false }
  const routes = new Set(['/0'])
  let last
  for (const route of routes) {
    last = await concludeGenerated(job, route, { kind: 'stored', tags: [], discovered: [] }, trail, parts)
    if (routes.size < 2000) last.next.forEach(next => routes.add(next))
  }
  expect(last.report.result).toMatchObject({ route: '/1000', success: false, error: expect.stringContaining('nofollow') })
})
