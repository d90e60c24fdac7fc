import { gzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { startSite } from '../support/site'

const SHOP = 'https://shop.example'
const { app, cms } = await startSite({ options: { ORIGIN: SHOP } })

const serve = (path, content, type = 'application/xml') => cms.set(path, { type, base64: Buffer.from(content).toString('base64') })
const urlset = (...locations) => `<urlset>${locations.map(location => `<url><loc>${location}</loc></url>`).join('')}</urlset>`
const index = (...locations) => urlset(...locations).replaceAll('urlset', 'sitemapindex').replaceAll('url>', 'sitemap>')
const generate = (sitemap, fields) => app.generate(undefined, { sitemap, ...fields })
const routesOf = answer => answer.results.map(result => result.route)
const refusal = (status, error) => ({ status, success: false, error: expect.stringContaining(error), fix: expect.any(String) })

const PLAIN = urlset(`${SHOP}/s/a&amp;b`, `${SHOP}/s/é`)
it.each([
  ['a BOM and spaces', `\uFEFF\n<?xml version="1.0"?>${urlset(`\n ${SHOP}/s/a&amp;b `, `<![CDATA[ ${SHOP}/s/é\n]]>`)}`],
  ['a bare ampersand and another host', urlset('//www.shop.example/s/a&b', 'http://localhost/s/%C3%A9/')],
  ['entities, and none in CDATA', urlset('<![CDATA[/s/a&b]]>', '/s/a&#x26;b', '/s/&eacute;', '/s/&#233;')],
  ['prefixes', PLAIN.replace(/<(\/?)/g, '<$1s:')],
  ['images and comments', PLAIN.replaceAll('<loc>', '<!-- <loc>/no</loc> --><image:image><image:loc>/no</image:loc></image:image><loc>')],
  ['a warning before it', `<br /><b>Notice</b>: undefined index\n${PLAIN}`],
  ['gzip', gzipSync(PLAIN)],
  ['UTF-16', Buffer.from(`\uFEFF${PLAIN}`, 'utf16le')],
  ['UTF-8 that claims UTF-16', `<?xml version="1.0" encoding="utf-16"?>${PLAIN}`],
  ['declared Latin-1', Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${PLAIN}`, 'latin1')],
  ['text', `\uFEFF# pages\r\n${SHOP}/s/a&b \r\n\r\n"${SHOP}/s/é"`],
  ['RSS', `<rss><channel><link>${SHOP}</link><image><url>/no</url><link>/no</link></image><item><atom:link href="/no"/><link>${SHOP}/s/a&amp;b</link></item><item><link>${SHOP}/s/é</link></item></channel></rss>`],
  ['RSS 1.0', `<rdf:RDF><channel><link>/no</link></channel><item><link>${SHOP}/s/a&amp;b</link></item><item><link>${SHOP}/s/é</link></item></rdf:RDF>`],
  ['Atom', `<feed><link href="/no"/><entry><link rel="edit" href="/no"/><link href="${SHOP}/s/a&amp;b"/></entry><entry><link rel="alternate" href="${SHOP}/s/é"/></entry></feed>`],
])('reads a sitemap: %s', async (_, content) => {
  serve('/files/sitemap', content)
  const answer = await generate('/files/sitemap')
  expect([answer.success, answer.warnings, routesOf(answer)]).toEqual([true, undefined, ['/s/a&b', '/s/é']])
})

it('skips the server routes that a sitemap lists, unless the call names them', async () => {
  serve('/files/sitemap', urlset('/feed.json', '/s/page'))
  const answer = await generate('/files/sitemap')
  expect([answer.success, routesOf(answer), answer.warnings]).toEqual([true, ['/s/page'], [expect.stringContaining('server routes, which are skipped: ["/feed.json"]')]])
  expect(routesOf(await app.generate(['/feed.json'], { sitemap: '/files/sitemap' }))).toEqual(['/feed.json', '/s/page'])
})

it('generates the good entries of an index, and reports the rest', async () => {
  serve('/files/index.xml', index(`${SHOP}/files/good.xml`, '/missing.xml', '/files/cut.xml', '/files/cut.gz', '/a-page', '/files/index.xml'))
  serve('/files/good.xml', Buffer.from(urlset('/one', 'shop.example/x', '', '/100%', '/é', '/two'), 'latin1'))
  serve('/files/cut.xml', urlset('/three', '/cut-short').slice(0, -25))
  serve('/files/cut.gz', gzipSync(PLAIN).subarray(0, 30))
  const warnings = [
    /"\/missing.xml" answered 404/,
    /"\/files\/cut.xml" .* ends before its <\/urlset>/,
    /"\/files\/cut.gz" is broken gzip/,
    /"\/a-page" has no <urlset>/,
    /^Entry 2 of "\/files\/good.xml" .*"shop.example\/x" is not a path/,
    /^Entry 3 .* no URL/,
    /^Entry 4 .* broken percent escape/,
    /^Entry 5 .* encoding/,
  ].map(pattern => expect.stringMatching(pattern))
  const answer = await generate('/files/index.xml')
  expect([answer.success, answer.warnings, routesOf(answer)]).toEqual([true, warnings, ['/one', '/two', '/three']])
  expect(await generate('/files/index.xml', { wait: false })).toEqual({ status: 202, success: true, job: expect.any(String), warnings })
})

it('bounds its warnings, over a file of many steps', async () => {
  serve('/files/many.xml', urlset(...Array.from({ length: 9000 }, (_, at) => at % 30 ? `${SHOP}/s/é` : 'typo')))
  const answer = await generate('/files/many.xml')
  expect([routesOf(answer), answer.warnings.length, answer.warnings.at(-1)]).toEqual([['/s/é'], 101, expect.stringContaining('200 more')])
})

it('follows the redirects of a sitemap and of its entries', async () => {
  cms.set('/old/sitemap.xml', { redirect: '/files/new.xml' })
  cms.set('/renamed', { redirect: '/new-name' })
  serve('/files/new.xml', urlset('/renamed', '/moved'))
  const answer = await generate('/old/sitemap.xml')
  expect([answer.success, routesOf(answer).sort()]).toEqual([true, ['/a', '/moved', '/new-name', '/renamed']])
  expect((await app.get('/new-name')).cache).toBe('HIT')
})

it('refuses a sitemap that gives nothing, and warns of an empty one', async () => {
  cms.set('/circle.xml', { redirect: '/circle.xml' })
  serve('/files/lost.xml', index('/missing.xml'))
  serve('/files/junk.txt', 'junk\n'.repeat(5000))
  const errors = { '/missing.xml': '404', '/one': 'no <urlset>', '/circle.xml': 'circle', '/files/lost.xml': '404', '/files/junk.txt': '"junk"' }
  for (const [sitemap, error] of Object.entries(errors)) expect(await generate(sitemap)).toEqual(refusal(400, error))
  serve('/files/empty.xml', '<urlset/>')
  expect(await generate('/files/empty.xml')).toMatchObject({ success: true, warnings: [expect.stringContaining('lists no page')] })
})

it('refuses a sitemap past the limits', async () => {
  serve('/files/huge.gz', gzipSync(Buffer.alloc(101 * 2 ** 20, ' '), { level: 1 }))
  expect(await generate('/files/huge.gz')).toEqual(refusal(413, '100 MB'))
  serve('/files/long.txt', Array.from({ length: 100_001 }, (_, at) => `/${at}\n`).join(''))
  expect(await generate('/files/long.txt')).toEqual(refusal(413, '100000 pages'))
})
