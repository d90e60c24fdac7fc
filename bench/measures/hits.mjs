import { record } from '../browser.mjs'
import { products, startFloor, startJit, startPeer } from '../contenders.mjs'
import { startNginx } from '../nginx.mjs'
import { compare, median, takeSamples, whole } from '../rounds.mjs'
import { PAGE } from '../shop.mjs'
import { briefly, load, rateOf } from '../wrk.mjs'

const SPREAD = 20_000
/** It shows the same product, reads a cookie of `vary` and the device. */
const VARIED = '/offers/7'
const LIVE_EVERY = 1000
const ROUNDS = 21

/** It has rendered, as any real server has. Node's own code is slower once Nuxt has used it. */
async function startUsed(options) {
  const jit = await startJit(options)
  await jit.generate(products(200))
  for (const route of [VARIED, '/category/3']) await record(jit.url + route)
  const { headers } = await record(jit.url + VARIED)
  if (headers['x-jit-prerender-cache'] !== 'HIT' || !/cookie, user-agent/.test(headers.vary)) throw new Error(`${VARIED} is no varied hit.`)
  return jit
}

/** Runs a group of cases, and answers with a function that makes the table's row for one of them. */
async function measure(cases, rounds) {
  const samples = await takeSamples(cases, { rounds })
  return (title, name, base, baseTitle, target) => {
    const figure = `${whole(median(samples[name]))}/s`
    if (!base) return [title, figure]
    const { ratio, text } = compare(samples[name], samples[base])
    return [title, figure, `${text} ${baseTitle}`, ...target ? [`${target}×`, ratio >= target] : []]
  }
}

async function* onePage(jit, bare) {
  const nginx = await startNginx(jit.url + PAGE)
  const row = await measure({
    bare: briefly(bare.url + PAGE),
    jit: briefly(jit.url + PAGE),
    nginx: briefly(nginx.url + PAGE),
    varied: briefly(jit.url + VARIED),
    alone: briefly(jit.url + PAGE, ['mixed.lua', 0]),
    mixed: briefly(jit.url + PAGE, ['mixed.lua', LIVE_EVERY]),
  }, ROUNDS)
  yield row('nginx, one worker', 'nginx')
  yield row('Bare `node:http`', 'bare')
  yield row('Hits', 'jit', 'bare', 'bare', 1.5)
  yield row('Hits', 'jit', 'nginx', 'nginx', 0.75)
  yield row('Hits of a page that reads a cookie and varies by device', 'varied', 'jit', 'a plain hit', 0.9)
  yield row('Hits on connections that also carry live requests', 'mixed', 'alone', 'those without', 0.95)
  await nginx.stop()
}

async function* others(bare) {
  const servers = {
    ordinary: await startUsed({ QUICK_HITS: false }),
    swr: await startPeer('swr'),
    multiCache: await startPeer('multi-cache'),
    live: await startPeer('plain'),
  }
  const row = await measure(Object.fromEntries(Object.entries({ bare, ...servers }).map(([name, { url }]) => [name, rateOf(url + PAGE)])), 5)
  yield row('Hits with `quickHits: false`', 'ordinary', 'bare', 'bare')
  yield row('nuxt-multi-cache', 'multiCache', 'bare', 'bare')
  yield row('Nitro `swr` rule', 'swr', 'bare', 'bare')
  yield row('Live render', 'live', 'bare', 'bare')
  for (const server of Object.values(servers)) await server.stop()
}

/** Last, as the server goes on to record 20,000 pages' use, on the core of whichever case comes next. */
async function* manyPages(jit, bare) {
  const script = ['spread.lua', SPREAD]
  // Until each page's record is in memory.
  await load(jit.url, { seconds: 12, script })
  const row = await measure({ bare: briefly(bare.url + PAGE), spread: rateOf(jit.url, { script }) }, 15)
  yield row(`Hits over ${whole(SPREAD)} pages`, 'spread', 'bare', 'bare on one', 0.8)
}

export default async function* () {
  const filler = await startJit({ core: 'any' })
  await filler.generate(products(SPREAD))
  await filler.stop()
  const jit = await startUsed({ folder: filler.folder })
  const bare = await startFloor(jit.url + PAGE)
  yield* others(bare)
  yield* onePage(jit, bare)
  yield* manyPages(jit, bare)
  for (const server of [jit, bare]) await server.stop()
}
