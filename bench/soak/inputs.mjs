// Gives a server the largest sitemaps, bodies and pages, each to a new one, while a stored page is asked for.
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { observe, startCms, startShop } from '../load.mjs'

const MB = 2 ** 20
const list = (length, item) => Array.from({ length }, (_, index) => item(index))

function sitemapOf(urls, megabytes = 0) {
  const image = '<image:image><image:loc>https://cdn.example/a/picture/of/it.jpg</image:loc></image:image>'
  const images = image.repeat(Math.max(0, Math.round((megabytes * MB / urls - 64) / image.length)))
  return `<urlset>${list(urls, id => `<url><loc>https://shop.example/products/${id}</loc>${images}</url>\n`).join('')}</urlset>`
}

/** Not by `fetch`, whose copies of a large body would delay the hits that this process times. */
async function send(url, body) {
  const options = body && { method: 'POST', headers: { authorization: 'Bearer soak' } }
  const [response] = await once(request(url, { ...options, agent: false }).end(body), 'response')
  await once(response.resume(), 'end')
  return response
}

async function post(shop, path, body, status) {
  const { statusCode } = await send(`${shop.url}/api${path}`, body)
  if (statusCode !== status) throw new Error(`${path} answered ${statusCode}.`)
}

async function visit(shop, page, cache) {
  const { statusCode, headers } = await send(shop.url + page)
  const answered = `${statusCode} ${headers['x-jit-prerender-cache']}`
  if (answered !== `200 ${cache}`) throw new Error(`${page} answered ${answered}.`)
}

/** Samples miss what the server takes while it is blocked. Linux keeps the true peak. */
function recordedPeakMb({ child }) {
  const file = `/proc/${child.pid}/status`
  return existsSync(file) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(file, 'utf8'))?.[1] ?? 0) / 1024 : 0
}

// Each makes its input first, and answers with the work to measure.
const sitemap = (make, status = 202) => (shop) => {
  writeFileSync(join(shop.folder, 'sitemap'), make())
  return () => post(shop, '/generate', '{"sitemap":"/sitemaps/sitemap","wait":false}', status)
}
const body = (path, make, status) => (shop) => {
  const bytes = Buffer.from(make())
  return () => post(shop, path, bytes, status)
}
const visits = (page, ...caches) => shop => async () => {
  for (const cache of caches) await visit(shop, page, cache)
}
const storeTwice = shop => async () => {
  await visits('/huge/15', 'MISS', 'HIT')(shop)()
  await post(shop, '/invalidate', '{"routes":["/huge/15"]}', 200)
  await visit(shop, '/huge/15', 'HIT')
}

/** With the caps on seconds, on the slowest hit in ms, and on MB. */
const INPUTS = [
  ['A sitemap of 50,000 URLs', sitemap(() => sitemapOf(50_000)), 5, 500, 400],
  ['A sitemap of 42 MB', sitemap(() => sitemapOf(50_000, 42)), 15, 500, 400],
  ['A sitemap of 70 MB, gzipped', sitemap(() => gzipSync(sitemapOf(50_000, 70))), 25, 500, 400],
  ['A sitemap of 120 MB, gzipped, refused', sitemap(() => gzipSync(sitemapOf(50_000, 120)), 413), 3, 250, 400],
  ['generate with 100,000 routes', body('/generate', () => JSON.stringify({ routes: list(100_000, id => `/products/${id}`), wait: false }), 202), 5, 500, 400],
  ['15 MB of nesting, refused', body('/invalidate', () => '['.repeat(7.5 * MB) + ']'.repeat(7.5 * MB), 400), 1, 250, 300],
  ['15 MB of empty lists, refused', body('/invalidate', () => `[${'[],'.repeat(5 * MB)}0]`, 413), 1, 250, 300],
  ['The costliest body within the limits', body('/invalidate', () => `{"tags":[{${list(399_000, id => `"${String(id).padStart(30, 'k')}":0.5`)}}]}`, 400), 3, 1000, 400],
  ['A 50 MB page, live by its query', visits('/huge/50?live', 'BYPASS'), 10, 5000, 900],
  ['A 50 MB page, first visit', visits('/huge/50', 'BYPASS'), 15, 5000, 900],
  ['A 15 MB page, live by its query', visits('/huge/15?live', 'BYPASS'), 5, 1500, 500],
  ['A 15 MB page, stored, served and replaced', storeTwice, 15, 1500, 700],
]

export default async function* () {
  const cms = await startCms()
  for (const [title, prepare, maxSeconds, maxHitMs, maxMb] of INPUTS) {
    const shop = await startShop(cms, { overlay: 'inputs' })
    const { seconds, slowestHitMs, peakMb } = await observe(shop, prepare(shop))
    const megabytes = Math.max(peakMb, recordedPeakMb(shop))
    await shop.remove()
    yield [`${title}: seconds`, seconds, maxSeconds]
    yield [`${title}: slowest hit, ms`, slowestHitMs, maxHitMs]
    yield [`${title}: MB`, megabytes, maxMb]
  }
  await cms.stop()
}
