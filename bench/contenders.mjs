import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { buildShop, MODULE, ROOT, serve, SHOP } from './shop.mjs'

const ENTRY = '.output/server/index.mjs'
const LIVE = '/category/**'

const BUILDS = {
  'jit': [{ modules: [MODULE], routeRules: { [LIVE]: { isr: false } } }, { overlay: 'sessions' }],
  'plain': [{}, { overlay: 'sessions' }],
  'swr': [{ routeRules: { '/**': { swr: 3600 } } }],
  'multi-cache': [{ modules: ['nuxt-multi-cache'], multiCache: { route: { enabled: true } } }, { overlay: 'multi-cache' }],
}

const built = new Map()
const folderOf = name => built.get(name) ?? built.set(name, buildShop(name, ...BUILDS[name]).cwd).get(name)

export const cms = await serve(join(SHOP, 'cms.mjs'), { core: 'any', env: { PRODUCTS: 200_000 } })
export const cmsCalls = async () => (await (await fetch(`${cms.url}/stats`)).json()).requests
export const products = count => Array.from({ length: count }, (_, id) => `/products/${id}`)

export const startPeer = name => serve(ENTRY, { cwd: folderOf(name), env: { NUXT_PUBLIC_CMS: cms.url } })
export const startFloor = source => serve(join(ROOT, 'bench/floor.mjs'), { env: { SOURCE: source } })

/** The module, with nothing stored unless `folder` is an earlier server's. `options` are NUXT_JIT_PRERENDER_* variables. */
export async function startJit({ core, folder = mkdtempSync(join(folderOf('jit'), 'run-')), ...options } = {}) {
  const variables = Object.entries({ TOKEN: 'bench', DATA_DIR: folder, OUTPUT_DIR: folder, ...options }).map(([name, value]) => [`NUXT_JIT_PRERENDER_${name}`, value])
  const server = await serve(ENTRY, { core, cwd: folderOf('jit'), probe: '/api/health', env: { NUXT_PUBLIC_CMS: cms.url, CONSOLA_LEVEL: 1, ...Object.fromEntries(variables) } })

  async function api(path, body, method = body ? 'POST' : 'GET') {
    const response = await fetch(`${server.url}/api${path}`, { method, body: JSON.stringify(body), headers: { authorization: 'Bearer bench' } })
    const answer = await response.json()
    if (answer.success === false || answer.failed > 0) throw new Error(`${path} failed: ${JSON.stringify(answer).slice(0, 500)}`)
    return answer
  }

  async function generate(routes) {
    const { job } = await api('/generate', { routes, wait: false })
    while ((await api(`/jobs/${job}`)).state !== 'done') await sleep(50)
  }
  return { ...server, folder, api, generate }
}
