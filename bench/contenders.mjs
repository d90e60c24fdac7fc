import { execFileSync, spawn } from 'node:child_process'
import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { getRandomPort } from 'get-port-please'
import { onCore } from './wrk.mjs'

export const PAGE = '/products/7'

const ROOT = fileURLToPath(new URL('..', import.meta.url))
const SHOP = join(ROOT, 'test/fixtures/shop')

/** Starts a Node server on loopback, and answers with its URL once it serves the page. */
async function serve(script, { cwd, env, core = 0 }) {
  const port = await getRandomPort('127.0.0.1')
  const [program, ...args] = onCore(core, [process.execPath, script])
  const child = spawn(program, args, { cwd, env: { ...process.env, NODE_ENV: 'production', HOST: '127.0.0.1', PORT: port, ...env }, stdio: ['ignore', 'ignore', 'inherit'] })
  process.on('exit', () => child.kill('SIGKILL'))
  const url = `http://127.0.0.1:${port}`
  for (let tries = 0; tries < 300; tries++) {
    if (await fetch(url + PAGE).then(response => response.ok, () => false)) return url
    await sleep(100)
  }
  throw new Error(`${script} did not serve ${PAGE}.`)
}

function buildShop(name, config, extras) {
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

export async function startContenders() {
  const cms = await serve(join(SHOP, 'cms.mjs'), { core: 1 })
  const shop = (name, config, extras) => serve('.output/server/index.mjs', { cwd: buildShop(name, config, extras), env: { NUXT_PUBLIC_CMS: cms } })
  const jit = await shop('jit', { modules: [join(ROOT, 'dist/module.mjs')] }, join(ROOT, 'bench/sessions'))
  const { headers } = await fetch(jit + PAGE)
  if (headers.get('x-jit-prerender-cache') !== 'HIT') throw new Error(`nuxt-jit did not store ${PAGE}.`)

  const servers = [
    { name: 'Bare `node:http`, same bytes', url: await serve(join(ROOT, 'bench/floor.mjs'), { env: { SOURCE: jit + PAGE } }) },
    { name: 'nuxt-jit', url: jit },
    { name: 'Nitro `swr` rule', url: await shop('swr', { routeRules: { '/**': { swr: 3600 } } }) },
    { name: 'Live render', url: await shop('live', {}) },
  ]
  return { servers, jit }
}
