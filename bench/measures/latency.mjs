import { products, startJit } from '../contenders.mjs'
import { medians } from '../rounds.mjs'
import { PAGE } from '../shop.mjs'
import { load } from '../wrk.mjs'

const duringJob = WORKERS => async () => {
  const jit = await startJit({ core: 'any', WORKERS })
  await jit.generate([PAGE])
  const { job } = await jit.api('/generate', { routes: products(20_000), wait: false })
  const { p99 } = await load(jit.url + PAGE, { seconds: 8, connections: 8, core: 'any', script: ['paced.lua', 10] })
  if ((await jit.api(`/jobs/${job}`)).state !== 'running') throw new Error('The job did not run throughout.')
  await jit.stop()
  return p99
}

export default async function* () {
  const { none, one } = await medians({ none: duringJob(0), one: duringJob(1) }, { rounds: 3, warmUp: false })
  yield ['Hit p99 during a large job: default options', `${none.toFixed(1)} ms`]
  yield ['Hit p99 during a large job: `workers: 1`', `${one.toFixed(1)} ms`, '', 'under 25 ms', one < 25]
}
