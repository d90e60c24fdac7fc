import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startPurgeApi, startVarnish } from '../support/cdn'
import { AGENTS } from '../support/compare'
import { startNginx } from '../support/nginx'
import { cleanUpAfterEachTest, freePort, ROOT, run, tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { REBUILT } from '../support/site'
import { see, startReadingSite } from './reading-site'

cleanUpAfterEachTest()

const VARY = { VARY_COOKIES: 'currency' }
const paying = code => ({ cookie: `session=secret; currency=${code}` })
const command = (app, ...args) => run(process.execPath, [join(ROOT, 'dist/cli/index.js'), ...args, '--url', app.url], { env: { NUXT_JIT_PRERENDER_TOKEN: TOKEN } })

/** `start` answers with the site, and the server at which to look at it, if that is another. */
function itKeepsVariants(start) {
  it('stores a copy for each value, which every change reaches', async () => {
    const { app, cms, page, other = app } = await start({ ...VARY, MAX_VARIANTS: 3 })
    const reads = ['cookie currency', 'cookieIf currency token']
    const route = page(...reads)
    expect([await see(app, route, paying('USD')), await see(app, route, paying('GBP'))]).toEqual(['MISS USD none', 'MISS GBP none'])
    expect([await see(app, route, paying('CHF')), await see(other, route, { cookie: 'currency=USD; token=t' })]).toEqual(['BYPASS CHF none', 'BYPASS USD t'])

    for (const [title, selection] of [['tag', { tags: ['reads'] }], ['route', { routes: [route] }], ['prefix', { routes: ['/reads/**'] }]]) {
      cms.set(route, { title, reads })
      const { regenerated, results } = await app.invalidate(selection)
      expect(regenerated).toEqual([route])
      expect(results.map(({ variant }) => variant?.['cookie.currency']).sort()).toEqual(['GBP', 'USD', undefined])
      expect([await see(other, route, paying('USD')), await see(other, route)]).toEqual([`HIT ${title} USD none`, `HIT ${title} none none`])
    }
    expect((await app.remove([route])).removed).toEqual([route])
    expect([await other.routes('prefix=/reads'), other.files().filter(file => /^(?:\.jit|reads)/.test(file))]).toEqual([[], []])
  })

  it('gives the places of junk values to those that are used, and keeps them there', async () => {
    const { app, page } = await start({ ...VARY, MAX_VARIANTS: 4 })
    const route = page('cookie currency')
    async function visit(...codes) {
      const seen = []
      for (const code of codes) seen.push((await see(app, route, paying(code))).split(' ')[0])
      return seen.join(' ')
    }
    expect(await visit('junk1', 'junk2', 'junk3', 'junk4')).toBe('MISS MISS MISS BYPASS')
    expect([await visit('USD', 'USD', 'USD'), await visit('GBP', 'GBP', 'GBP')]).toEqual(['BYPASS MISS HIT', 'BYPASS MISS HIT'])

    // Of the junk that comes twice, only the first is stored, in place of junk that came once.
    expect(await visit('a', 'a', 'b', 'b', 'c', 'c', 'd', 'e')).toBe('BYPASS MISS BYPASS BYPASS BYPASS BYPASS BYPASS BYPASS')
    expect(await visit('USD', 'GBP')).toBe('HIT HIT')
    expect((await app.routes(`prefix=${route}`)).map(({ variant }) => variant?.['cookie.currency'])).toEqual([undefined, 'GBP', 'USD', 'a'])
  })

  it('gives each origin its own pages, and a full URL only its own', async () => {
    const { app, cms, page, other = app } = await start({ ORIGIN: 'https://shop.example', ORIGINS: 'https://shop.test' })
    const route = page('host')
    const look = () => Promise.all([{ host: 'shop.example' }, { 'x-forwarded-host': 'shop.test' }, { host: 'else.example' }].map(headers => see(other, route, headers)))
    expect((await app.generate([route, `https://shop.test${route}`])).results.map(result => result.route)).toEqual([route, `https://shop.test${route}`])
    expect(await look()).toEqual(['HIT https://shop.example', 'HIT https://shop.test', 'HIT https://shop.example'])
    expect(await see(other, route, { 'host': 'shop.example', 'x-forwarded-host': 'shop.test' })).toMatch(/^BYPASS/)

    cms.set(route, { title: 'new', reads: ['host'] })
    expect((await app.invalidate({ routes: [`https://shop.test${route}`] })).regenerated).toEqual([`https://shop.test${route}`])
    expect((await look()).slice(0, 2)).toEqual(['HIT https://shop.example', 'HIT new https://shop.test'])
    expect((await app.invalidate({ routes: [route] })).regenerated).toHaveLength(2)
    expect(await command(app, 'delete', `https://shop.example${route}`)).toContain('1 page removed')
    expect((await app.routes('prefix=/reads')).map(info => info.route)).toEqual([`https://shop.test${route}`])
  })

  it('lets copies with equal bytes share their files, and outlive each other', async () => {
    const { app, cms, page, other = app } = await start(VARY)
    const route = page('unshown currency')
    const inodes = () => new Set(readdirSync(other.publicDir, { recursive: true })
      .filter(file => /^(?:\.jit|reads)\/.*index\.html$/.test(file))
      .map(file => statSync(join(other.publicDir, file)).ino))
    for (const code of ['USD', 'GBP']) await see(app, route, paying(code))
    await app.invalidate({ routes: [route] })
    expect(inodes().size).toBe(1)
    cms.set(route, { reads: ['cookie currency'] })
    await app.invalidate({ routes: [route] })
    expect([inodes().size, await see(other, route, paying('GBP')), await see(other, route)]).toEqual([3, 'HIT GBP', 'HIT none'])
  })
}

describe('in one process', () => itKeepsVariants(options => startReadingSite({ options })))
describe('with a render thread', () => itKeepsVariants(options => startReadingSite({ options: { ...options, WORKERS: 1 } })))
describeWith('redis-server', 'on two machines', () => itKeepsVariants(async (own) => {
  const options = { ...own, REDIS_URL: (await startRedis()).url }
  const site = await startReadingSite({ options })
  return { ...site, other: (await startReadingSite({ cms: site.cms, options })).app }
}))

describe('variants', async () => {
  const { app, page } = await startReadingSite({ options: { ...VARY, MAX_VARIANTS: 4 } })

  it('stay within their limit when visitors come at once', async () => {
    const route = page('cookie currency')
    const seen = await Promise.all(Array.from({ length: 20 }, (_, n) => see(app, route, paying(`c${n}`))))
    expect(seen.map(text => text.split(' ')[1])).toEqual(seen.map((_, n) => `c${n}`))
    expect(await app.routes(`prefix=${route}`)).toHaveLength(4)
    // Now each comes for the second time, and so may replace another.
    await Promise.all(seen.map((_, n) => see(app, route, paying(`c${n}`))))
    expect(await app.routes(`prefix=${route}`)).toHaveLength(4)
  })

  it('are rendered with their value and nothing else of the visitor', async () => {
    const route = page('cookie currency', 'header user-agent', 'header accept-language')
    const visitor = { ...paying('USD'), 'user-agent': AGENTS.android, 'accept-language': 'fr;q=0.5, DE-de' }
    expect(await see(app, route, visitor)).toBe(`MISS USD ${AGENTS.iphone} de-DE`)
    expect((await app.get(route, { headers: visitor })).headers.vary).toBe('cookie, user-agent, accept-language, accept-encoding')
  })

  it('cannot be asked for by their name', async () => {
    const route = page('cookie currency')
    await see(app, route, paying('USD'))
    expect(await see(app, `${route}?#cookie.currency=USD`)).not.toContain('USD')
  })

  it('are stored where the plain page is not, as it sets the cookie', async () => {
    const route = page('setsCookie currency')
    expect([await see(app, route), await see(app, route, paying('USD')), await see(app, route, paying('USD'))]).toEqual(['BYPASS EUR', 'MISS USD', 'HIT USD'])
  })

  it('are explained by `status` and by one line of the log', async () => {
    const route = page('cookie currency', 'cookie basket')
    for (const cookie of ['currency=USD', 'basket=1', 'basket=2']) await see(app, route, { cookie })
    const status = await command(app, 'status', route)
    expect(status).toMatch(/Visitors +It reads the cookie "basket".*live render.*jitPrerender\.vary\.cookies/)
    expect(status).toMatch(/Variants +cookie\.currency=USD: fresh/)
    expect(app.logs().match(/the cookie "basket"/g)).toHaveLength(1)
  })
})

it('counts variants in `maxPages`', async () => {
  const { app, page } = await startReadingSite({ options: { ...VARY, MAX_PAGES: 3 } })
  const route = page('cookie currency')
  for (const code of ['a', 'b', 'c', 'd', 'e']) expect(await see(app, route, paying(code))).toMatch(new RegExp(` ${code}$`))
  expect(await app.routes('prefix=/reads')).toHaveLength(3)
})

it('renders the variants again after a deploy, but for those that the options no longer have', async () => {
  const dataDir = tempDir()
  const { app, cms, page } = await startReadingSite({ dataDir, options: { VARY_COOKIES: 'currency,size' } })
  const route = page('cookie currency', 'cookie size')
  for (const cookie of ['currency=USD', 'size=l']) await see(app, route, { cookie })
  await app.stop()
  const { app: next } = await startReadingSite({ cms, dataDir, config: REBUILT, options: VARY })
  await expect.poll(async () => (await next.routes('prefix=/reads')).map(info => info.state)).toEqual(['fresh', 'fresh', 'removed'])
  expect([await see(next, route, paying('USD')), await see(next, route, { cookie: 'size=l' })]).toEqual(['HIT USD none', 'BYPASS none l'])
})

describe('caches in front', () => {
  it('get no page that depends on the visitor if they ignore Vary', async () => {
    const { url } = await startPurgeApi('cloudflare')
    const { app, page } = await startReadingSite({ options: { ...VARY, CDN_PROVIDER: 'cloudflare', CDN_ZONE: 'z1', CDN_TOKEN: 'cdn-token', CDN_URL: url } })
    const routes = [page('cookie currency'), page('path')]
    await app.generate(routes)
    const [varied, plain] = await Promise.all(routes.map(async route => (await app.get(route)).headers))
    expect([varied['cache-control'], varied['cloudflare-cdn-cache-control'], varied['cache-tag']]).toEqual(['private, no-cache', 'no-store', undefined])
    expect(plain['cloudflare-cdn-cache-control']).toBe('max-age=86400')
  })

  describeWith('varnishd', 'Varnish', () => {
    it('keeps the variants apart, and loses all to one purge', async () => {
      const port = await freePort()
      const { app, cms, page } = await startReadingSite({ options: { ...VARY, CDN_PROVIDER: 'varnish', CDN_URL: `http://127.0.0.1:${port}` } })
      const front = await startVarnish(app, port)
      const reads = ['cookie currency', 'cookie token']
      const route = page(...reads)
      const look = async () => {
        const seen = []
        for (const headers of [{}, paying('USD'), { cookie: 'token=t' }]) seen.push((await see(front, route, headers)).replace(/^\w+ /, ''))
        return seen
      }
      // The new build's purge found no Varnish yet, and is being retried.
      await expect.poll(async () => (await app.generate([route])).success).toBe(true)
      for (let round = 0; round < 2; round++) expect(await look()).toEqual(['none none', 'USD none', 'none t'])
      expect((await front.get(route, { headers: paying('USD') })).headers['x-cache']).toBe('HIT')
      cms.set(route, { title: 'new', reads })
      await app.invalidate({ routes: [route] })
      expect(await look()).toEqual(['new none none', 'new USD none', 'new none t'])
    })
  })

  describeWith('nginx', 'nginx', () => {
    it('sends a page from disk only while it reads nothing', async () => {
      const { app, cms, page } = await startReadingSite()
      const front = await startNginx(app)
      const route = page()
      const visitor = { cookie: 'token=t' }
      for (const [reads, seen] of [[['path'], `undefined ${route}`], [['cookie token'], 'BYPASS t'], [['path'], `undefined ${route}`]]) {
        cms.set(route, { reads })
        await app.generate([route])
        expect(await see(front, route, visitor)).toBe(seen)
      }
      cms.set(route, { title: 'guarded', reads: ['cookie token'] })
      await app.generate([route])
      for (const file of ['_payload.json', 'index.html', 'index.html.gz', '_payload.json.br']) {
        expect((await front.get(`${route}/${file}`, { headers: visitor })).cache, file).toBe('BYPASS')
      }
    })
  })
})
