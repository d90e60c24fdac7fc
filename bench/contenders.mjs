import { join } from 'node:path'
import { buildShop, PAGE, ROOT, serve, SHOP } from './shop.mjs'

export async function startContenders() {
  const { url: cms } = await serve(join(SHOP, 'cms.mjs'), { core: 1 })
  const shop = async (name, config, extras) => (await serve('.output/server/index.mjs', { cwd: buildShop(name, config, extras), env: { NUXT_PUBLIC_CMS: cms } })).url
  const jit = await shop('jit', { modules: [join(ROOT, 'dist/module.mjs')] }, join(ROOT, 'bench/sessions'))
  const { headers } = await fetch(jit + PAGE)
  if (headers.get('x-jit-prerender-cache') !== 'HIT') throw new Error(`nuxt-jit did not store ${PAGE}.`)

  const servers = [
    { name: 'Bare `node:http`, same bytes', url: (await serve(join(ROOT, 'bench/floor.mjs'), { env: { SOURCE: jit + PAGE } })).url },
    { name: 'nuxt-jit', url: jit },
    { name: 'Nitro `swr` rule', url: await shop('swr', { routeRules: { '/**': { swr: 3600 } } }) },
    { name: 'Live render', url: await shop('live', {}) },
  ]
  return { servers, jit }
}
