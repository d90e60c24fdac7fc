// Kills a loaded server at random moments, and checks what it leaves.
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { flags } from '../load.mjs'
import { buildShop, MODULE, serve, SHOP } from '../shop.mjs'

const KILLS = Number(flags.kills)
const PRODUCTS = 60
const randomId = () => Math.floor(Math.random() * PRODUCTS)

const cms = await serve(join(SHOP, 'cms.mjs'), { core: 1 })
const { cwd } = buildShop('soak', { modules: [MODULE] })
const start = () => serve('.output/server/index.mjs', { cwd, env: { NUXT_PUBLIC_CMS: cms.url, NUXT_JIT_PRERENDER_TOKEN: 'soak' } })
const filesUnder = folder => readdirSync(join(cwd, folder), { recursive: true, withFileTypes: true }).filter(entry => entry.isFile()).map(entry => join(entry.parentPath, entry.name))
const decoded = file => ({ br: brotliDecompressSync, gz: gunzipSync }[file.slice(-2)] ?? Buffer.from)(readFileSync(file)).toString()
const pageFiles = () => filesUnder('.output/public/products')

async function api(url, path, body) {
  const response = await fetch(`${url}/api/${path}`, { method: body ? 'POST' : 'GET', body: JSON.stringify(body), headers: { authorization: 'Bearer soak' } })
  return response.json()
}

const problems = []
const jobs = []
const acknowledged = new Map()
let edits = 0

async function edit(url) {
  const [id, version] = [randomId(), ++edits]
  await fetch(`${cms.url}/products/${id}`, { method: 'POST', body: JSON.stringify({ title: `Edit ${id} v${version}.` }) })
  const { job, error } = await api(url, 'invalidate', { tags: [`product:${id}`], wait: false })
  if (!job) return problems.push(`An invalidation was refused: ${error}`)
  jobs.push(job)
  acknowledged.set(id, version)
  await sleep(60)
}

const visit = url => fetch(`${url}/products/${randomId()}`).then(response => response.arrayBuffer()).then(() => sleep(5))

/** Repeats until the server dies under it. */
async function repeat(action, url) {
  for (let count = 0; count < 1000; count++) await action(url)
}

function checkWhole(file) {
  try {
    const text = decoded(file)
    if (file.includes('.json') ? JSON.parse(text) : text.endsWith('</html>')) return
  }
  catch {
    // Reported below.
  }
  problems.push(`Torn: ${file}`)
}

export default async function* () {
  for (let kill = 0; kill < KILLS; kill++) {
    const { url, child } = await start()
    if (!kill) await api(url, 'generate', { routes: Array.from({ length: PRODUCTS }, (_, id) => `/products/${id}`) })
    const load = Promise.allSettled([edit, visit, visit].map(action => repeat(action, url)))
    await sleep(100 + Math.random() * 1000)
    child.kill('SIGKILL')
    await Promise.all([once(child, 'exit'), load])
    pageFiles().forEach(checkWhole)
  }

  const { url, stop } = await start()
  const deadline = Date.now() + 120_000
  for (const job of jobs) {
    let status
    while ((status = await api(url, `jobs/${job}`)).state !== 'done' && status.state && Date.now() < deadline) await sleep(50)
    if (status.state !== 'done' || status.failed) problems.push(`Lost: job ${job} is ${JSON.stringify(status)}`)
  }
  // A page whose files were being renamed at the kill is mended by a retry, not by a job.
  await sleep(2000)

  for (const file of pageFiles()) {
    const text = decoded(file)
    const shown = [...text.matchAll(/Edit (\d+) v(\d+)\./g), ...text.matchAll(/Product (\d+)/g)]
    for (const [, id, version = 0] of shown) {
      if (Number(version) < acknowledged.get(Number(id))) problems.push(`Stale: ${file} shows product ${id} v${version}`)
    }
  }
  for (const file of [...filesUnder('.output'), ...filesUnder('.data')]) {
    if (file.includes('.tmp')) problems.push(`Left over: ${file}`)
  }

  await Promise.all([stop(), cms.stop()])
  for (const problem of new Set(problems)) console.error(problem)
  if (!jobs.length) throw new Error('No invalidation was acknowledged.')
  yield [`Problems after ${KILLS} kills and ${jobs.length} acknowledged jobs`, problems.length, 0]
}
