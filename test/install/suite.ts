import { existsSync, readFileSync, statSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { parse } from 'devalue'
import { beforeAll, expect, it } from 'vitest'
import { startApp, TOKEN } from '../support/app'
import { enterDraft } from '../support/draft'
import { installShop } from '../support/install'
import { run } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { visitorOf } from '../support/sessions'
import { itWorksInTheBrowser, startShop } from '../support/shop'
import { expectLightOutput } from './weight'

const PRODUCTS = Array.from({ length: 2000 }, (_, id) => `/products/${id}`)

/**
 * Each install has a file of its own, so that they can run side by side. `isBrief` is for one that differs only in how it came.
 * `largeSite` has Vitest's options for the slow test of 2,000 products.
 */
export function itWorksInstalled(install, { isBrief = false, largeSite } = {}) {
  const { major } = install
  let node, output, cwd

  beforeAll(async () => {
    ({ node, output, cwd } = await installShop(install))
  })

  it('adds at most 6 MB to the output, and nothing native but libsql on Nuxt 4.4', () => expectLightOutput(output, major === 20))

  it('ships the licences of what it bundles', () => {
    const notices = readFileSync(join(cwd, 'node_modules/nuxt-jit/dist/THIRD-PARTY-LICENSES.txt'), 'utf8')
    for (const name of ['bullmq', 'msgpackr']) expect(notices).toMatch(new RegExp(`^${name} \\d`, 'm'))
  })

  async function renewsExactly() {
    expect(await run(node, ['--version'])).toMatch(`v${major}.`)
    const { app, cms } = await startShop(output, { node })
    const routes = [...PRODUCTS, '/category/7', '/category/8']
    const fileOf = route => join(app.publicDir, route, 'index.html')
    expect((await app.generate(routes)).summary).toEqual({ requested: 2002, generated: 2002, discovered: 2002, total: 4004 })
    expect(await cms.calls()).toBeLessThanOrEqual(routes.length * 1.05)
    for (const route of routes) expect((await app.get(route)).cache).toBe('HIT')
    expect(existsSync(join(app.publicDir, 'products/1999/_payload.json'))).toBe(true)

    const showing = routes.filter(route => readFileSync(fileOf(route), 'utf8').includes('>Product 7<')).sort()
    expect(showing).toHaveLength(9)
    for (const title of ['Before the restart', 'After the restart']) {
      const before = new Map(routes.map(route => [route, statSync(fileOf(route)).mtimeMs]))
      await cms.rename(7, title)
      expect((await app.invalidate({ tags: ['product:7'] })).regenerated.sort()).toEqual(showing)
      expect(routes.filter(route => statSync(fileOf(route)).mtimeMs !== before.get(route)).sort()).toEqual(showing)
      await app.restart()
      for (const route of showing) expect(await app.get(route)).toMatchObject({ cache: 'HIT', text: expect.stringContaining(title) })
    }
  }
  if (!isBrief) it('stores 2,000 products and re-renders just those that show an edited one, after a restart too', { ...largeSite, timeout: 600_000 }, renewsExactly)

  it('can tell the reads of a page apart with the h3 that was installed', async () => {
    const { app } = await startShop(output, { node })
    expect(app.logs()).not.toContain('with this version of h3')
  })

  it('keeps a session over a restart', async () => {
    const { app } = await startShop(output, { node, options: { SESSION_CLIENT_READ: 'theme', SESSION_CLIENT_WRITE: 'theme' } })
    const visitor = visitorOf(app)
    for (const theme of ['light', 'dark']) await visitor.get('/api/_session', { method: 'PATCH', body: JSON.stringify({ theme }) })
    await app.restart()
    expect(parse((await visitor.get('/api/_session')).text)).toEqual({ theme: 'dark' })
  })

  it('answers no payload request from an earlier live render', async () => {
    const { app, cms } = await startShop(output, { node })
    await cms.rename(3, 'Draft')
    const { headers } = await enterDraft(app)
    for (const route of ['/products/3', '/products/3?live']) expect((await app.get(route, { headers })).text).toContain('Draft')
    await cms.rename(3, 'Published')
    expect((await app.get('/products/3/_payload.json')).text).toContain('Published')
    expect((await app.get('/products/3/_payload.json?live')).text).toBe('[{"data":1},{}]')
  })

  it('has a command and a dashboard', async () => {
    const { app } = await startShop(output, { node, options: { WORKERS: 1 } })
    const flags = ['--url', app.url, '--json']
    const env = { PATH: [dirname(node), process.env.PATH].join(delimiter), NUXT_JIT_PRERENDER_TOKEN: TOKEN }
    const printed = await run(join(cwd, 'node_modules/.bin/nuxt-jit'), ['generate', '/products/1', ...flags], { env })
    // On a busy machine, lines of progress follow.
    expect(JSON.parse(printed.split('\n')[0])).toMatchObject({ success: true, total: 1 })
    expect((await app.get('/api/_jit/files/main.js')).status).toBe(200)
  })

  describeWith('redis-server', 'with Redis', () => {
    it('renders a page once for two machines', async () => {
      const options = { REDIS_URL: (await startRedis()).url }
      const { app, cms } = await startShop(output, { node, options })
      // With another CMS in its public config, it would be another build.
      const second = await startApp(output, { node, options, env: { NUXT_PUBLIC_CMS: cms.url } })
      expect((await app.generate(['/products/1'])).success).toBe(true)
      expect([(await second.get('/products/1')).cache, await cms.calls()]).toEqual(['HIT', 2])
    })
  })

  describeWith('chromium', 'in Chromium', () => itWorksInTheBrowser(() => startShop(output, { node })))
}
