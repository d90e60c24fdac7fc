// Starts this build on what each release wrote.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { startPurgeApi } from '../support/cdn'
import { jobEnds } from '../support/cluster'
import { cleanUpAfterEachTest } from '../support/processes'
import { describeWith } from '../support/programs'
import { startSessions, visitorOf } from '../support/sessions'
import { startCms, startSite, titleOf } from '../support/site'
import { markAsJustVisited, OLD_FILE, RELEASES, restore } from './stored'

cleanUpAfterEachTest()

const TAGS = { '/built': ['built'], '/changed': ['post:1', 'menu'], '/gone': ['post:2'], '/search?page=2': ['post'], '/visited': ['menu'], '/日本': ['café ☃', 'menu'] }

const fastly = ({ url }) => ({ CDN_PROVIDER: 'fastly', CDN_SERVICE: 's1', CDN_TOKEN: 'cdn-token', CDN_URL: url })
const gauge = async (app, name) => {
  const { text } = await app.get('/api/metrics', { headers: { authorization: `Bearer ${TOKEN}` } })
  return Number(new RegExp(`^nuxt_jit_${name} (\\d+)$`, 'm').exec(text)[1])
}

function itKeepsPagesAndWork(machine) {
  it('knows every page and its tags before anything is rendered', async () => {
    const [{ dataDir, options }, cms] = [await restore(machine), await startCms()]
    const startup = cms.hold('/startup')
    const { app } = await startSite({ cms, dataDir, options, env: { WAIT_FOR_DATA: 1 }, healthy: false })
    await startup.reached
    const tagged = async query => Object.fromEntries((await app.routes(query)).map(({ route, tags }) => [route, tags]))

    await expect.poll(() => tagged()).toMatchObject(TAGS)
    expect(Object.keys(await tagged('tag=menu'))).toEqual(['/changed', '/visited', '/日本'])
    startup.release()
  })

  it('drops the stored pages, and renders them again unasked, the most visited first', async () => {
    const [{ facts, onDisk, dataDir, options }, cms] = [await restore(machine), await startCms()]
    const first = cms.hold('/visited')
    const { app } = await startSite({ cms, dataDir, options: { ...options, CONCURRENCY: 1 } })
    await first.reached
    expect(['/changed', '/gone', '/search', '/日本'].filter(cms.calls)).toEqual([])
    const oldPages = facts.files.filter(file => !file.startsWith('_nuxt/') && existsSync(onDisk(file)) && readFileSync(onDisk(file), 'utf8').startsWith(OLD_FILE))
    expect(oldPages).toEqual([])

    first.release()
    await expect.poll(() => gauge(app, 'jobs')).toBe(0)
    for (const route of ['/changed', '/gone', '/search?page=2', '/visited', '/日本']) {
      const response = await app.get(encodeURI(route))
      expect([response.cache, titleOf(response)]).toEqual(['HIT', `Page ${route.split('?')[0]}`])
    }
  })

  // The first release had none of these.
  if (machine.release !== 'a41eb8c') {
    it('keeps variants and learned tags, and renders the page that was failing', async () => {
      const [{ dataDir, options }, cms] = [await restore(machine), await startCms()]
      await markAsJustVisited({ dataDir, options })
      cms.set('/reads/1', { reads: ['cookie currency'] })
      const startup = cms.hold('/startup')
      const { app } = await startSite({ cms, dataDir, options: { ...options, VARY_COOKIES: 'currency', IGNORE_HEADERS: '' }, env: { WAIT_FOR_DATA: 1 }, healthy: false })
      await startup.reached
      await expect.poll(() => app.routes('prefix=/learning')).toMatchObject([{ learnedTags: ['entry:9'] }])
      startup.release()

      await expect.poll(() => app.routes('prefix=/reads')).toMatchObject([{ state: 'fresh' }, { state: 'fresh', variant: { 'cookie.currency': 'USD' } }])
      await expect.poll(() => app.routes('prefix=/failing')).toMatchObject([{ state: 'fresh' }])
    })
  }

  it('finishes the job, and purges the whole site', async () => {
    const [{ facts, dataDir, options }, cdn] = [await restore(machine), await startPurgeApi('fastly')]
    const { app } = await startSite({ dataDir, options: { ...options, ...fastly(cdn) } })

    expect(await jobEnds(app, facts.job)).toMatchObject({ total: 6, done: 6, failed: 0 })
    for (const n of [1, 2, 3, 4, 5, 6]) await expect.poll(() => app.routes(`prefix=/job/${n}`)).toMatchObject([{ state: 'fresh' }])
    await expect.poll(() => cdn.calls.flat()).toContain('jit-site')
    await expect.poll(() => gauge(app, 'purges_pending')).toBe(0)
  })

  it('sends the purge that was owed', async () => {
    const [{ facts, dataDir, options }, cdn] = [await restore(machine), await startPurgeApi('fastly')]
    // The deploy is done without the CDN, or its purge of the whole site would hide the loss of this one.
    const { app: deployed, cms } = await startSite({ dataDir, options })
    await expect.poll(() => gauge(deployed, 'jobs')).toBe(0)
    // One for the page that changed, and one for the page that went.
    expect(await gauge(deployed, 'purges_pending')).toBe(2)
    await deployed.stop()

    const { app } = await startSite({ cms, dataDir, options: { ...options, ...fastly(cdn) } })
    await expect.poll(() => cdn.calls.flat()).toContain(facts.owedKey)
    // The CDN holds the page under the release's key, so this build must name it the same.
    expect((await app.get('/changed')).headers['surrogate-key']).toBe(`jit-site ${facts.owedKey}`)
  })
}

function itKeepsSessions(machine) {
  async function startOnSessions(withSecret, more) {
    const { facts, dataDir, options } = await restore(machine)
    const app = await startSessions({ ...options, SESSION_DRIVER: machine.backend, SESSION_SECRETS: withSecret ? facts.secret : '', ...more }, { dataDir })
    const read = name => visitorOf(app, facts[name].cookie).run(['get', 'user'], ['get', 'cart'])
    return { app, facts, read }
  }
  const valuesOf = name => [{ name, since: new Date(0), roles: new Set(['editor']) }, [7n]]

  it('reads a plain session, and without the secret no encrypted one', async () => {
    const { read } = await startOnSessions(false)
    expect([await read('plain'), await read('encrypted')]).toEqual([valuesOf('plain'), [undefined, undefined]])
  })

  it('reads and writes both sessions with the secret', async () => {
    const { app, facts, read } = await startOnSessions(true)
    for (const name of ['plain', 'encrypted']) {
      const visitor = visitorOf(app, facts[name].cookie)
      await visitor.run(['set', 'theme', 'dark'])
      expect(await read(name)).toEqual(valuesOf(name))
      expect(await visitor.run(['get', 'theme'], ['id'])).toEqual(['dark', facts[name].id])
    }
  })

  it('evicts neither session to make room for anonymous ones', async () => {
    const { app, read } = await startOnSessions(true, { SESSION_MAX_ANONYMOUS_BYTES: 2000, SESSION_ANONYMOUS_KEYS: '*' })
    const visitors = Array.from({ length: 10 }, () => visitorOf(app))
    for (const visitor of visitors) await visitor.run(['set', 'theme', 'dark'])
    expect([await visitors[0].run(['keys']), await read('plain'), await read('encrypted')]).toEqual([[[]], valuesOf('plain'), valuesOf('encrypted')])
  })

  it('finds a user\'s sessions, and signs the user out', async () => {
    const { app, facts, read } = await startOnSessions(true)
    expect(await visitorOf(app).run(['listSessions', 'user-7'])).toMatchObject([[{ id: facts.plain.id }, { id: facts.encrypted.id }]])
    await visitorOf(app).run(['destroySessions', 'user-7', { except: facts.plain.id }])
    expect([await read('plain'), await read('encrypted')]).toEqual([valuesOf('plain'), [undefined, undefined]])
  })
}

describe.each(RELEASES)('after %s', (release) => {
  describe('on SQLite', () => {
    itKeepsPagesAndWork({ release, backend: 'sqlite' })
    itKeepsSessions({ release, backend: 'sqlite' })

    it('serves the scripts of the last build in .jit-assets.json, and removes those of the one before', async () => {
      const { assets, onDisk, dataDir, options } = await restore({ release, backend: 'sqlite' })
      const { app } = await startSite({ dataDir, options })
      const [last, older] = [assets.current, assets.previous].map(listed => Object.keys(listed).filter(file => /^_nuxt\/.*\.js$/.test(file) && !existsSync(join(app.publicDir, file))))
      expect(Math.min(last.length, older.length)).toBeGreaterThan(0)

      for (const file of last) {
        expect(await app.get(`/${file}`)).toMatchObject({ status: 200, text: readFileSync(onDisk(file), 'utf8'), headers: { 'content-type': expect.stringContaining('javascript') } })
      }
      expect(older.filter(file => existsSync(onDisk(file)))).toEqual([])
    })
  })

  describeWith('redis-server', 'on Redis, on a machine that ran the release', () => {
    itKeepsPagesAndWork({ release, backend: 'redis' })
    itKeepsSessions({ release, backend: 'redis' })
  })

  describeWith('redis-server', 'on Redis, on a new machine', () => itKeepsPagesAndWork({ release, backend: 'redis', isNewMachine: true }))
})
