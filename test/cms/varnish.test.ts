import { beforeAll, expect, it, vi } from 'vitest'
import { startVarnish } from '../support/cdn'
import { enterDraft } from '../support/draft'
import { freePort } from '../support/processes'
import { describeWith } from '../support/programs'
import { titleOf } from '../support/site'
import { deliver, startHookedSite } from '../support/webhooks'

async function startBehindVarnish(edit) {
  const port = await freePort()
  const site = await startHookedSite({ options: { CDN_PROVIDER: 'varnish', CDN_URL: `http://127.0.0.1:${port}` } })
  return { ...site, front: await startVarnish(site.app, port, edit) }
}

describeWith('varnishd', 'Varnish with the shipped VCL', () => {
  let app, cms, front
  const cacheOf = async (route, options) => (await front.get(route, options)).headers['x-cache']

  beforeAll(async () => {
    ({ app, cms, front } = await startBehindVarnish())
    // The new build's purge found no Varnish yet, and is being retried.
    await vi.waitUntil(async () => (await app.generate(['/warm'])).success, 30_000)
  })

  it('shows an edit in HTML and payload after its webhook, while other pages stay hits', async () => {
    cms.set('/post', { title: 'First', tags: ['post:p1'] })
    const urls = ['/post', '/post/', '/post/_payload.json?_b=1']
    for (const url of [...urls, '/other']) expect([await cacheOf(url), await cacheOf(url, { headers: { cookie: 'a=b' } })]).toEqual(['MISS', 'HIT'])

    cms.set('/post', { title: 'Second', tags: ['post:p1'] })
    const { job } = await deliver(front, 'sanity', { _id: 'p1', _type: 'post' })
    await expect.poll(() => front.api('GET', `/jobs/${job}`)).toEqual({ status: 200, id: job, state: 'done', total: 2, done: 2, failed: 0 })
    for (const url of urls) expect((await front.get(url)).text).toContain('Second')
    expect([await cacheOf('/post'), await cacheOf('/other')]).toEqual(['HIT', 'HIT'])
    expect((await front.get('/post')).headers).not.toHaveProperty('xkey')
  })

  it('keeps no stale or live page, and passes cookies on to live ones', async () => {
    await app.generate(['/stale'])
    cms.set('/live/invoice', { headers: { 'cache-control': 'private, max-age=3600, immutable' } })
    const hold = cms.hold('/stale')
    await app.invalidate({ routes: ['/stale'], wait: false })
    for (const route of ['/stale', '/live/a', '/api/echo', '/live/invoice']) expect([await cacheOf(route), await cacheOf(route)]).toEqual(['MISS', 'MISS'])
    hold.release()
    expect((await front.get('/live/a', { headers: { cookie: 'who=me' } })).text).toContain('who=me')
  })

  it('keeps the build\'s scripts', async () => {
    const [script] = /\/_nuxt\/[\w-]+\.js/.exec((await front.get('/other')).text)
    expect([await cacheOf(script), await cacheOf(script)]).toEqual(['MISS', 'HIT'])
  })

  it('passes an editor by the cache', async () => {
    cms.set('/story', { title: 'Published' })
    await front.get('/story')
    cms.set('/story', { title: 'Draft' })
    const { headers } = await enterDraft(front)
    expect([titleOf(await front.get('/story', { headers })), titleOf(await front.get('/story'))]).toEqual(['Draft', 'Published'])
  })

  it('refuses a purge that came through a proxy', async () => {
    expect((await front.get('/', { method: 'PURGE', headers: { 'xkey': 'jit-site', 'x-forwarded-for': '192.0.2.1' } })).status).toBe(403)
  })

  it('purges at once at one server while another is down, and at that one when it is back', async () => {
    const [up, down] = [await freePort(), await freePort()]
    const { app, cms } = await startHookedSite({ options: { CDN_PROVIDER: 'varnish', CDN_URL: `http://127.0.0.1:${up},http://127.0.0.1:${down}` } })
    const front = await startVarnish(app, up)
    await expect.poll(app.logs, { timeout: 30_000 }).toContain('one of its servers failed')
    for (const title of ['v1', 'v2', 'v3']) {
      cms.set('/post', { title })
      expect((await app.generate(['/post'])).purgeError).toContain('ECONNREFUSED')
      expect(titleOf(await front.get('/post'))).toBe(title)
    }
    await startVarnish(app, down)
    await expect.poll(() => app.api('GET', '/_jit/status'), { timeout: 60_000 }).toMatchObject({ purges: 0 })
  })

  it('does not take a stock VCL\'s answer for a purge', async () => {
    const { app } = await startBehindVarnish(vcl => vcl.slice(0, vcl.indexOf('# The machines')))
    await expect.poll(async () => (await app.generate(['/a'])).purgeError).toContain('without purging')
  })
})
