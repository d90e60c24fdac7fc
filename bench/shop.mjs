import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { getRandomPort } from 'get-port-please'

export const PAGE = '/products/7'

export const ROOT = fileURLToPath(new URL('..', import.meta.url))
export const MODULE = join(ROOT, 'dist/module.mjs')
export const SHOP = join(ROOT, 'test/fixtures/shop')

const canPin = availableParallelism() > 1 && !spawnSync('taskset', ['--version']).error

/** Keeps the load off the server's core, where the system allows. `'any'` leaves the choice to the system. */
export const onCore = (core, command) => canPin && core !== 'any' ? ['taskset', '-c', String(core), ...command] : command

export const freePort = () => getRandomPort('127.0.0.1')

/** Starts a program that ends with the benchmark at the latest. */
export function launch(command, { cwd, env, core = 0, errors = 'inherit' } = {}) {
  const [program, ...args] = onCore(core, command)
  const child = spawn(program, args, { cwd, env: { ...process.env, NODE_ENV: 'production', ...env }, stdio: ['ignore', 'ignore', errors] })
  const kill = () => child.kill('SIGKILL')
  process.on('exit', kill)
  const ended = once(child, 'exit').then(() => process.off('exit', kill))
  return { child, stop: () => (child.kill(), ended) }
}

/** Starts a Node server on loopback, and answers once it serves `probe`. */
export async function serve(script, { env, probe = PAGE, ...options }) {
  const port = await freePort()
  const started = performance.now()
  const server = launch([process.execPath, script], { ...options, env: { HOST: '127.0.0.1', PORT: port, ...env } })
  const url = `http://127.0.0.1:${port}`
  while (performance.now() - started < 60_000) {
    if (await fetch(url + probe).then(response => response.ok, () => false)) return { ...server, url, startMs: performance.now() - started }
    await sleep(5)
  }
  throw new Error(`${script} did not serve ${probe}.`)
}

function removeTags(folder) {
  for (const name of readdirSync(folder, { recursive: true }).filter(name => name.endsWith('.vue'))) {
    writeFileSync(join(folder, name), readFileSync(join(folder, name), 'utf8').replace(/^useCacheTags.*\n/gm, ''))
  }
}

/** Builds a copy of the shop, with `overlay` from `bench/overlays` laid over it. */
export function buildShop(name, config, { overlay, command = 'build', hasTags = config.modules?.includes(MODULE) } = {}) {
  console.error(`Building the shop: ${name}`)
  const cwd = join(ROOT, 'bench/.cache', name)
  rmSync(cwd, { recursive: true, force: true })
  cpSync(SHOP, cwd, { recursive: true })
  if (overlay) cpSync(join(ROOT, 'bench/overlays', overlay), cwd, { recursive: true })
  const full = { compatibilityDate: '2026-12-01', telemetry: false, runtimeConfig: { public: { cms: '' } }, ...config }
  writeFileSync(join(cwd, 'nuxt.config.ts'), `export default ${JSON.stringify(full)}`)
  if (!hasTags) removeTags(join(cwd, 'app'))
  const log = execFileSync(process.execPath, [join(ROOT, 'node_modules/nuxt/bin/nuxt.mjs'), command], { cwd, stdio: 'pipe', maxBuffer: 2 ** 26 })
  return { cwd, log: String(log) }
}
