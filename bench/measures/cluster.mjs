import { cms, products, startJit } from '../contenders.mjs'
import { startRedis } from '../redis.mjs'
import { compare, median, millisecondsOf, takeSamples, whole } from '../rounds.mjs'
import { PAGE } from '../shop.mjs'
import { briefly } from '../wrk.mjs'

const PAGES = 2000
const LONER = 150_001

/** A delete needs no render, so its time is that of reaching every machine and hearing back. */
async function propagation([first]) {
  await first.api('/generate', { routes: [`/products/${LONER}`] })
  return millisecondsOf(() => first.api('/route', { routes: [`/products/${LONER}`] }, 'DELETE'))
}

async function invalidation([first, ...others]) {
  const title = `Edit ${Math.random()}`
  await fetch(`${cms.url}/products/${LONER}`, { method: 'POST', body: JSON.stringify({ title }) })
  const ms = await millisecondsOf(() => first.api('/invalidate', { tags: [`product:${LONER}`] }))
  for (const { url } of others) {
    if (!(await (await fetch(`${url}/products/${LONER}`)).text()).includes(title)) throw new Error('A machine served the old page.')
  }
  return ms
}

async function medianOf(measure) {
  const samples = []
  while (samples.length < 101) samples.push(await measure())
  return median(samples)
}

export default async function* () {
  const [alone, redis] = [await startJit(), await startRedis()]
  const machines = [await startJit({ REDIS_URL: redis.url })]
  for (const server of [alone, machines[0]]) await server.generate([PAGE])
  const rates = await takeSamples({ alone: briefly(alone.url + PAGE), cluster: briefly(machines[0].url + PAGE) }, { rounds: 21 })
  const { ratio, text } = compare(rates.cluster, rates.alone)
  yield ['Hits on one machine', `${whole(median(rates.alone))}/s`]
  yield ['Hits in a cluster', `${whole(median(rates.cluster))}/s`, text, '0.95×', ratio >= 0.95]

  while (machines.length < 3) machines.push(await startJit({ core: 'any', REDIS_URL: redis.url }))
  const before = await redis.usedBytes()
  await machines[0].generate(products(PAGES))
  yield ['Redis memory a page, over 2,000', `${whole((await redis.usedBytes() - before) / PAGES)} bytes`]
  yield ['Three machines: a delete, until all have applied it', `${(await medianOf(() => propagation(machines))).toFixed(1)} ms`]
  await machines[0].generate([`/products/${LONER}`])
  yield ['Three machines: an invalidation, render included', `${(await medianOf(() => invalidation(machines))).toFixed(1)} ms`]
  for (const server of [alone, ...machines, redis]) await server.stop()
}
