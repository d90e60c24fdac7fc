// What the scenarios of `npm run soak` share.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { startRedis } from './redis.mjs'
import { buildShop, MODULE, serve, SHOP } from './shop.mjs'

export const { values: flags, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: {
    kills: { type: 'string', default: '100' },
    minutes: { type: 'string', default: '5' },
    pages: { type: 'string', default: '200000' },
  },
})

const HEAP_MB = 512
const FLAGS = `--max-old-space-size=${HEAP_MB} --expose-gc --import=${new URL('live-memory.mjs', import.meta.url)}`
const built = new Map()

/** Each back end's name, with the options that choose it. */
export async function* backends() {
  yield ['SQLite', {}]
  const redis = await startRedis()
  yield ['Redis', { REDIS_URL: redis.url }]
  await redis.stop()
}

export const startCms = env => serve(join(SHOP, 'cms.mjs'), { core: 'any', env })

/** The shop with a capped heap. `overlay` is from `bench/overlays`, and `options` are NUXT_JIT_PRERENDER_* variables. */
export async function startShop(cms, { overlay, folder, ...options } = {}) {
  if (!built.has(overlay)) built.set(overlay, buildShop(`load-${overlay ?? 'plain'}`, { modules: [MODULE] }, { overlay }).cwd)
  const cwd = built.get(overlay)
  folder ??= mkdtempSync(join(cwd, 'run-'))
  const variables = Object.entries({ TOKEN: 'soak', DATA_DIR: folder, OUTPUT_DIR: folder, ...options }).map(([name, value]) => [`NUXT_JIT_PRERENDER_${name}`, value])
  const env = { NUXT_PUBLIC_CMS: cms.url, CONSOLA_LEVEL: -1, NODE_OPTIONS: FLAGS, ...Object.fromEntries(variables) }
  // Nitro prints each 404 with its stack.
  const server = await serve('.output/server/index.mjs', { core: 'any', errors: 'ignore', cwd, env, probe: '/api/health' })
  const call = (path, body) => fetch(`${server.url}/api${path}`, { method: body ? 'POST' : 'GET', body: JSON.stringify(body), headers: { authorization: 'Bearer soak' } })
  const api = (path, body) => call(path, body).then(response => response.json())

  return {
    ...server,
    folder,
    api,
    /** The value of a series, such as `renders_total{result="ok"}`. */
    metric: async name => Number((await (await call('/metrics')).text()).split(`\nnuxt_jit_${name} `)[1].split('\n')[0]),
    megabytes: () => Number(execFileSync('ps', ['-o', 'rss=', '-p', String(server.child.pid)])) / 1024,
    /** Resident memory also holds garbage, for as long as V8 sees fit. */
    async liveMegabytes() {
      const file = join(folder, 'live-memory')
      writeFileSync(file, '')
      server.child.kill('SIGUSR2')
      for (let tries = 0; tries < 600; tries++) {
        await sleep(100)
        const megabytes = Number(readFileSync(file, 'utf8'))
        if (megabytes) return megabytes
      }
      throw new Error('The server did not tell its memory.')
    },
    async jobEnds(id, deadline = Date.now() + 1_800_000) {
      while (Date.now() < deadline) {
        const job = await api(`/jobs/${id}`)
        if (job.state === 'done') return job
        await sleep(50)
      }
      throw new Error(`The job ${id} did not end.`)
    },
    remove: () => server.stop().then(() => rmSync(folder, { recursive: true, force: true })),
  }
}

/** Runs `work` while a stored page is asked for again and again. Answers with the slowest hit and the most memory. */
export async function observe(shop, work, page = '/products/7') {
  const visit = () => fetch(shop.url + page).then(response => response.arrayBuffer())
  await visit()
  let [isDone, slowestHitMs, peakMb] = [false, 0, 0]
  const hits = (async () => {
    for (let count = 0; !isDone; count++) {
      const start = performance.now()
      await visit()
      slowestHitMs = Math.max(slowestHitMs, performance.now() - start)
      if (count % 10 === 0) peakMb = Math.max(peakMb, shop.megabytes())
      await sleep(20)
    }
  })()
  const start = performance.now()
  const result = await work().finally(() => isDone = true)
  const seconds = (performance.now() - start) / 1000
  await hits
  return { result, seconds, slowestHitMs, peakMb: Math.max(peakMb, shop.megabytes()) }
}
