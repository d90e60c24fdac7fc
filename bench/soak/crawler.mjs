// A crawler asks for unknown URLs on 200 connections, while the CMS takes 200 ms.
import { Agent, get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { backends, flags, observe, startCms, startShop } from '../load.mjs'
import { median, millisecondsOf } from '../rounds.mjs'

const PAGES = Array.from({ length: 50 }, (_, id) => `/products/${id}`)
let urls = 0

/** Every other URL is a page that nobody has asked for, and the rest are missing. Clients leave after `patienceMs`. */
function crawl(shop, connections, patienceMs = 60_000) {
  const agent = new Agent({ keepAlive: true })
  let isOver = false
  const visit = () => new Promise((resolve) => {
    const path = `/products/${1000 + ++urls + (urls % 2) * 10_000_000}`
    get(shop.url + path, { agent, headers: { accept: 'text/html' }, signal: AbortSignal.timeout(patienceMs) }, response => response.resume().on('close', resolve)).on('error', resolve)
  })
  const crawlers = Array.from({ length: connections }, async () => {
    while (!isOver) await visit()
  })
  return async () => {
    isOver = true
    await Promise.all(crawlers)
    agent.destroy()
  }
}

async function* underCrawler(name, options) {
  const cms = await startCms({ LATENCY_MS: 200, PRODUCTS: 1_000_000 })
  const shop = await startShop(cms, { ...options, MAX_PAGES: 500 })
  await shop.api('/generate', { routes: PAGES })
  const invalidation = () => millisecondsOf(async () => {
    const { success, error, failed } = await shop.api('/invalidate', { routes: PAGES })
    if (!success) throw new Error(`An invalidation failed: ${error ?? failed[0].error}`)
  })
  const idle = median([await invalidation(), await invalidation(), await invalidation()])

  const stop = crawl(shop, 200)
  const [times, resident, live] = [[], [], []]
  for (let fifth = 0; fifth < 5; fifth++) {
    for (const end = Date.now() + flags.minutes * 12_000; Date.now() < end;) {
      await sleep(3000)
      times.push(await invalidation())
      resident.push(shop.megabytes())
    }
    live.push(await shop.liveMegabytes())
  }
  await stop()
  yield [`${name}: a 50-page invalidation under the crawler, as a multiple of its idle time`, median(times) / idle, 3]
  yield [`${name}: the slowest of them`, Math.max(...times) / idle, 5]
  yield [`${name}: MB in use at each fifth of ${flags.minutes} minutes (${live.map(Math.round).join(', ')}), the last against the second`, live[4] / live[1], 1.15]
  yield [`${name}: resident MB at most`, Math.max(...resident), 900]
  await shop.remove()
  await cms.stop()
}

async function* afterClientsLeft(name, options) {
  const cms = await startCms({ LATENCY_MS: 1000, PRODUCTS: 1_000_000 })
  const shop = await startShop(cms, options)
  const first = urls
  const { peakMb } = await observe(shop, async () => {
    const stop = crawl(shop, 200, 200)
    while (urls - first < 20_000) await sleep(50)
    await stop()
  })
  yield [`${name}: ms for a first visit right after 20,000 clients have given up, with a CMS of 1 s`, await millisecondsOf(() => fetch(`${shop.url}/products/500`)), 5000]
  await sleep(3000)
  const renders = await shop.metric('render_seconds_count')
  await sleep(2000)
  yield [`${name}: renders for them 3 s later`, await shop.metric('render_seconds_count') - renders, 0]
  yield [`${name}: MB at most`, peakMb, 900]
  await shop.remove()
  await cms.stop()
}

export default async function* () {
  for await (const [name, options] of backends()) {
    yield* underCrawler(name, options)
    yield* afterClientsLeft(name, { ...options, REDIS_PREFIX: 'second' })
  }
}
