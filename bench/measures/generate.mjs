import { cms, cmsCalls, products, startJit } from '../contenders.mjs'
import { median, medians, millisecondsOf, times, whole } from '../rounds.mjs'
import { buildShop } from '../shop.mjs'

const routes = products(2000)
const perSecond = ms => routes.length / ms * 1000
const withoutSetup = []

function nuxtGenerate() {
  const config = { runtimeConfig: { public: { cms: cms.url } }, nitro: { prerender: { routes, crawlLinks: false, concurrency: 10 } } }
  const { log } = buildShop('generate', config, { overlay: 'generate', command: 'generate' })
  const [phase, pages] = /stopwatch ([\d.]+) ([\d.]+)/.exec(log).slice(1).map(perSecond)
  withoutSetup.push(pages)
  return phase
}

export default async function* () {
  let mostCalls = 0
  // A cold server each time, as `nuxt generate` starts cold too.
  const withWorkers = WORKERS => async () => {
    const jit = await startJit({ core: 'any', WORKERS })
    const before = await cmsCalls()
    const ms = await millisecondsOf(() => jit.generate(routes))
    mostCalls = Math.max(mostCalls, (await cmsCalls() - before) / routes.length)
    await jit.stop()
    return perSecond(ms)
  }
  const { peer, ...rates } = await medians({ peer: nuxtGenerate, 0: withWorkers(0), 1: withWorkers(1), 2: withWorkers(2) }, { rounds: 3, warmUp: false })
  yield ['2,000 pages: `nuxt generate`, prerender phase', `${whole(peer)} pages/s`]
  yield ['2,000 pages: that phase, from its first page on', `${whole(median(withoutSetup))} pages/s`]
  yield ['2,000 pages: default options', `${whole(rates[0])} pages/s`, times(rates[0], peer), '1.5×', rates[0] >= 1.5 * peer]
  for (const count of [1, 2]) yield [`2,000 pages: \`workers: ${count}\``, `${whole(rates[count])} pages/s`, times(rates[count], peer), '2.2×', rates[count] >= 2.2 * peer]
  yield ['CMS calls a page, in the worst of those jobs', mostCalls.toFixed(3), '', '1.05 at most', mostCalls <= 1.05]
}
