import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { parse } from 'devalue'
import { beforeAll, describe, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { enterDraft } from '../support/draft'
import { ROOT, run, tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { visitorOf } from '../support/sessions'
import { itWorksInTheBrowser, startShop } from '../support/shop'

const PRODUCTS = Array.from({ length: 2000 }, (_, id) => `/products/${id}`)

/** From a copy without `prepare`, which would rebuild the checkout's `dist`. */
async function tarball() {
  const dir = tempDir()
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }))
  for (const folder of manifest.files) cpSync(join(ROOT, folder), join(dir, folder), { recursive: true })
  await run('npm', ['pack'], { cwd: dir })
  return join(dir, readdirSync(dir).find(file => file.endsWith('.tgz')))
}

async function node20() {
  const dir = tempDir()
  writeFileSync(join(dir, 'package.json'), '{}')
  await run('npm', ['install', 'node@20'], { cwd: dir })
  return join(dir, 'node_modules/node/bin/node')
}

describe.each([
  { title: 'the tarball, on the newest Nuxt and Node 24', source: tarball, nuxt: 'latest', major: 24 },
  { title: 'the tarball, on Nuxt 4.4 and Node 20', source: tarball, nuxt: '4.4.5', major: 20 },
  { title: 'a git URL', source: async () => `git+file://${ROOT}`, nuxt: 'latest', major: 24 },
])('the shop installed from $title', ({ source, nuxt, major }) => {
  let node, output, cwd

  beforeAll(async () => {
    node = major === 20 ? await node20() : process.execPath
    cwd = tempDir()
    const outside = process.env.PATH.split(delimiter).filter(folder => !folder.startsWith(ROOT))
    const env = { PATH: [dirname(node), ...outside].join(delimiter) }
    cpSync(join(ROOT, 'test/fixtures/shop'), cwd, { recursive: true })
    writeFileSync(join(cwd, 'package.json'), '{"type":"module"}')
    await run('npm', ['install', `nuxt@${nuxt}`, await source()], { cwd, env })
    await run(node, ['node_modules/nuxt/bin/nuxt.mjs', 'build'], { cwd, env })
    output = join(cwd, '.output')
  })

  it('stores 2,000 products and re-renders exactly those that show an edited one, also after a restart', async () => {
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
  }, 600_000)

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
    for (const query of ['', '?live']) expect((await app.get(`/products/3/_payload.json${query}`)).text).toContain('Published')
  })

  it('has a command and a dashboard', async () => {
    const { app } = await startShop(output, { node, options: { WORKERS: 1 } })
    const flags = ['--url', app.url, '--json']
    const env = { PATH: [dirname(node), process.env.PATH].join(delimiter), NUXT_JIT_PRERENDER_TOKEN: TOKEN }
    expect(JSON.parse(await run(join(cwd, 'node_modules/.bin/nuxt-jit'), ['generate', '/products/1', ...flags], { env }))).toMatchObject({ success: true, total: 1 })
    expect((await app.get('/api/_jit/files/main.js')).status).toBe(200)
  })

  describeWith('redis-server', 'with Redis', () => {
    it('renders a page once for two machines', async () => {
      const options = { REDIS_URL: (await startRedis()).url }
      const [first, second] = [await startShop(output, { node, options }), await startShop(output, { node, options })]
      expect((await first.app.generate(['/products/1'])).success).toBe(true)
      expect([(await second.app.get('/products/1')).cache, await first.cms.calls() + await second.cms.calls()]).toEqual(['HIT', 2])
    })
  })

  describeWith('chromium', 'in Chromium', () => itWorksInTheBrowser(() => startShop(output, { node })))
})
