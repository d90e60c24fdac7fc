import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { getRandomPort } from 'get-port-please'

export const PAGE = '/products/7'

export const ROOT = fileURLToPath(new URL('..', import.meta.url))
export const SHOP = join(ROOT, 'test/fixtures/shop')

const canPin = availableParallelism() > 1 && !spawnSync('taskset', ['--version']).error

/** Keeps the load off the server's core, where the system allows. */
export const onCore = (core, command) => canPin ? ['taskset', '-c', String(core), ...command] : command

/** Starts a Node server on loopback, and answers once it serves the page. */
export async function serve(script, { cwd, env, core = 0 }) {
  const port = await getRandomPort('127.0.0.1')
  const [program, ...args] = onCore(core, [process.execPath, script])
  const child = spawn(program, args, { cwd, env: { ...process.env, NODE_ENV: 'production', HOST: '127.0.0.1', PORT: port, ...env }, stdio: ['ignore', 'ignore', 'inherit'] })
  const kill = () => child.kill('SIGKILL')
  process.on('exit', kill)
  child.on('exit', () => process.off('exit', kill))
  const url = `http://127.0.0.1:${port}`
  for (let tries = 0; tries < 300; tries++) {
    if (await fetch(url + PAGE).then(response => response.ok, () => false)) return { url, child }
    await sleep(100)
  }
  throw new Error(`${script} did not serve ${PAGE}.`)
}

export function buildShop(name, config, extras) {
  console.error(`Building the shop: ${name}`)
  const cwd = join(ROOT, '.cache/bench', name)
  rmSync(cwd, { recursive: true, force: true })
  cpSync(SHOP, cwd, { recursive: true })
  if (extras) cpSync(extras, cwd, { recursive: true })
  const full = { compatibilityDate: '2026-12-01', telemetry: false, runtimeConfig: { public: { cms: '' } }, ...config }
  writeFileSync(join(cwd, 'nuxt.config.ts'), `export default ${JSON.stringify(full)}`)
  if (!config.modules) writeFileSync(join(cwd, 'app/composables/tags.ts'), 'export function useCacheTags() {}')
  execFileSync(process.execPath, [join(ROOT, 'node_modules/nuxt/bin/nuxt.mjs'), 'build'], { cwd, stdio: 'pipe' })
  return cwd
}
