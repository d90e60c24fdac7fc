import { describe, expect, it, onTestFinished } from 'vitest'
import { startPurgeApi } from '../support/cdn'
import { startNginx } from '../support/nginx'
import { tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { startCms, startSite, titleOf } from '../support/site'

/** The CMS answers 200, and the page throws on it, as on a post that was given a password. */
const LOCKED = { headers: null }

async function start(settings) {
  const site = await startSite(settings)
  onTestFinished(() => site.app.stop())
  return site
}

async function see(app, route = '/post') {
  const response = await app.get(route)
  return response.status === 200 ? `${response.cache} ${titleOf(response)}` : String(response.status)
}

async function storeAndLock({ app, cms }) {
  cms.set('/post', { title: 'Secret', tags: ['post'] })
  await app.generate(['/post'])
  cms.set('/post', LOCKED)
  expect((await app.invalidate({ tags: ['post'] })).failed).toHaveLength(1)
}

const filesOf = app => app.files().filter(file => file.startsWith('post/'))

/** `place` answers with the settings of two servers of one site. */
function itEndsOldCopies(place) {
  it.each(['stale', 'expire'])('ends the copy of a failing page everywhere in mode %s', async (mode) => {
    const [cms, cdn] = [await startCms(), await startPurgeApi('fastly')]
    const common = { MAX_STALE: 1, CDN_PROVIDER: 'fastly', CDN_SERVICE: 's1', CDN_TOKEN: 'cdn-token', CDN_URL: cdn.url, CDN_REPEAT_AFTER: 0 }
    const sites = await Promise.all((await place()).map(({ options, ...rest }) => start({ cms, ...rest, options: { ...common, ...options } })))
    const apps = sites.map(({ app }) => app)
    await apps[0].generate(['/post'])
    const key = (await apps[0].get('/post')).headers['surrogate-key'].split(' ').at(-1)
    cms.set('/post', LOCKED)
    expect(cdn.calls.flat()).not.toContain(key)
    expect((await apps[0].invalidate({ routes: ['/post'], mode })).failed).toHaveLength(1)

    // Nobody visits it meanwhile.
    await expect.poll(() => cdn.calls.flat()).toContain(key)
    for (const app of apps) {
      expect(await see(app)).toBe('500')
      expect((await app.get('/post/_payload.json')).text).not.toContain('Page /post')
      expect(await app.routes('prefix=/post')).toMatchObject([{ state: 'failed', bytes: 0, error: expect.any(String) }])
    }
    expect((await apps[1].api('GET', '/_jit/doctor')).findings).toContainEqual(expect.objectContaining({ kind: 'failing', routes: ['/post'] }))
    expect(apps.map(app => app.logs()).join()).toContain('"/post" has failed to render for longer than jitPrerender.maxStale')
  })
}

describe('in two processes', () => itEndsOldCopies(() => Array(2).fill({ dataDir: tempDir(), options: { OUTPUT_DIR: tempDir() } })))
describeWith('redis-server', 'on two machines', () => itEndsOldCopies(async () => Array(2).fill({ options: { REDIS_URL: (await startRedis()).url } })))

it('renders an ended page again unasked once its cause is mended', async () => {
  const site = await start({ options: { MAX_STALE: 0 } })
  await storeAndLock(site)
  await expect.poll(() => filesOf(site.app)).toEqual([])
  site.cms.set('/post', { title: 'Open' })
  await expect.poll(() => site.app.routes('prefix=/post')).toMatchObject([{ state: 'fresh' }])
  expect(await see(site.app)).toBe('HIT Open')
})

it('keeps the copy without an end for `false`, and counts from the first failure over a restart', async () => {
  const [dataDir, cms, OUTPUT_DIR] = [tempDir(), await startCms(), tempDir()]
  const before = await start({ cms, dataDir, options: { OUTPUT_DIR, MAX_STALE: false } })
  await storeAndLock(before)
  // The first retry comes a second after the first failure.
  const calls = cms.calls('/post')
  await expect.poll(() => cms.calls('/post')).toBeGreaterThan(calls)
  expect(await see(before.app)).toBe('STALE Secret')
  await before.app.stop()

  const { app } = await start({ cms, dataDir, options: { OUTPUT_DIR, MAX_STALE: 1 } })
  expect(await see(app)).toBe('500')
})

describeWith('nginx', 'nginx', () => {
  it('has no file of an ended page to send', async () => {
    const site = await start({ options: { MAX_STALE: 1 } })
    const front = await startNginx(site.app)
    await storeAndLock(site)
    await expect.poll(() => see(front)).toBe('500')
    expect((await front.get('/post/_payload.json')).text).not.toContain('Secret')
  })
})
