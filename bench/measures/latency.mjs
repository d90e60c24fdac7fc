import { products, startJit } from '../contenders.mjs'
import { median, millisecondsOf, takeSamples, whole } from '../rounds.mjs'
import { PAGE } from '../shop.mjs'
import { load } from '../wrk.mjs'

const HEAVY = { build: 'heavy', folder: 'catalogue' }
const LIGHT = { build: 'jit', folder: 'products' }
/** The first renders of a process load and compile the page's code. */
const WARM_UP = 30
/** In a process's first seconds of renders, V8's compiler threads take the cores too. */
const [FIRST_SECONDS, LATER_SECONDS] = [8, 12]

async function heavyRendersMs() {
  const jit = await startJit({ core: 'any', build: HEAVY.build })
  await jit.generate(products(WARM_UP, HEAVY.folder))
  const live = () => millisecondsOf(async () => (await fetch(`${jit.url}/${HEAVY.folder}/7`, { method: 'POST' })).arrayBuffer())
  const { ms } = await takeSamples({ ms: live }, { rounds: 101 })
  await jit.stop()
  return ms.sort((a, b) => a - b)
}

/** Hits' p99, and the job's pages a second meanwhile. */
async function duringJob({ build, folder }, WORKERS) {
  const jit = await startJit({ core: 'any', build, WORKERS })
  await jit.generate([PAGE, ...products(WARM_UP, folder)])
  const { job } = await jit.api('/generate', { routes: products(20_000, folder), wait: false })
  const p99For = async seconds => (await load(jit.url + PAGE, { seconds, connections: 8, core: 'any', script: ['paced.lua', 10] })).p99
  const [first, later] = [await p99For(FIRST_SECONDS), await p99For(LATER_SECONDS)]
  const { state, done } = await jit.api(`/jobs/${job}`)
  if (state !== 'running') throw new Error('The job did not run throughout.')
  await jit.stop()
  return { first, later, rate: done / (FIRST_SECONDS + LATER_SECONDS) }
}

async function* measure(title, site, workers, limit) {
  const runs = []
  while (runs.length < 3) runs.push(await duringJob(site, workers))
  const [first, later, rate] = ['first', 'later', 'rate'].map(name => median(runs.map(run => run[name])))
  for (const [when, p99] of [[`first ${FIRST_SECONDS} s`, first], [`next ${LATER_SECONDS} s`, later]]) {
    const target = limit ? [`${whole(limit)} ms`, p99 <= limit] : []
    yield [`Hit p99 during a job of ${title}, ${when}`, `${p99.toFixed(1)} ms`, `the job: ${whole(rate)} pages/s`, ...target]
  }
}

export default async function* () {
  const renders = await heavyRendersMs()
  yield ['A render of the heavy page', `${median(renders).toFixed(1)} ms`, `p99: ${renders.at(-2).toFixed(1)} ms`]
  yield* measure('the shop: default options', LIGHT, 0, 40)
  yield* measure('the shop: `workers: 1`', LIGHT, 1, 15)
  yield* measure('heavy pages: default options', HEAVY, 0)
  yield* measure('heavy pages: `workers: 1`', HEAVY, 1)
}
