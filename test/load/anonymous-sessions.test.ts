import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { describe, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { cleanUpAfterEachTest } from '../support/processes'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { pause, startSessions, visitorOf } from '../support/sessions'

cleanUpAfterEachTest()

const LIMIT = 50_000
const LARGE = 'x'.repeat(3000)

const patch = (visitor, values) => visitor.get('/api/_session', { method: 'PATCH', body: JSON.stringify(values) })
const isKept = async visitor => (await visitor.run(['keys']))[0].length > 0
const bytesIn = records => records.join('').length

async function browse(app, values = { theme: 'dark' }) {
  const visitor = visitorOf(app)
  expect((await patch(visitor, values)).status).toBe(200)
  return visitor
}

/** Cookieless writes on ten connections. */
async function flood(apps, count, note, afterwards) {
  await Promise.all(Array.from({ length: 10 }, async (_, line) => {
    for (let n = 0; n < count / 10; n++) await browse(apps[line % apps.length], { note }).then(afterwards)
  }))
}

/** `open` answers with a new store's options, and with the way to read all its records where there is one. */
function itBoundsAnonymousSessions(open, { isShared } = {}) {
  async function start(more) {
    const store = await open()
    const options = { SESSION_MAX_ANONYMOUS_BYTES: LIMIT, SESSION_TIMEOUT: 60, ...store.options, ...more }
    const app = await startSessions(options)
    const startSibling = others => startSessions({ ...options, ...others }, { dataDir: app.dataDir })
    return { app, apps: isShared ? [app, await startSibling()] : [app], startSibling, records: async () => await store.recordsOf?.(app) ?? [] }
  }

  it.each([['plain', ''], ['encrypted', 's'.repeat(32)]])('evicts %s sessions that never came back, and no login', async (_, secret) => {
    const { app, apps, records } = await start({ SESSION_SECRETS: secret })
    const [owned, withUser, later, returned, gone] = [visitorOf(app), visitorOf(app), await browse(app), await browse(app), await browse(app)]
    await owned.run(['set', 'theme', 'dark'], ['setOwner', 7])
    await withUser.run(['set', 'user', 'ada'])
    await later.run(['set', 'user', 'bob'])
    await returned.run(['get', 'theme'])

    await flood(apps, 100, LARGE)
    expect(bytesIn(await records())).toBeLessThan(LIMIT)
    const newest = await browse(app)
    expect(await Promise.all([owned, withUser, later, returned, newest, gone].map(isKept))).toEqual([true, true, true, true, true, false])
    expect((await app.get('/api/metrics', { headers: { authorization: `Bearer ${TOKEN}` } })).text).toMatch(/result="evicted"\} [1-9]/)

    // A flood that does come back takes the place of the other anonymous visitors, but leaves room for new ones.
    // One at a time, or each could be evicted before it is back.
    for (let n = 0; n < 40; n++) await browse(apps[n % apps.length], { note: LARGE }).then(isKept)
    const [first, second] = [await browse(app), await browse(app)]
    expect(bytesIn(await records())).toBeLessThan(LIMIT)
    expect(await Promise.all([owned, withUser, later, first, second, returned].map(isKept))).toEqual([true, true, true, true, true, false])
    expect(app.logs().match(/reached jitPrerender.session.maxAnonymousBytes/g)).toHaveLength(1)
  })

  it('bounds tiny sessions and their tombstones, and lets a visitor sign in whose session goes meanwhile', async () => {
    const { app, apps, records } = await start()
    const [visitor, gate] = [await browse(app), await pause()]
    const signingIn = visitor.run(['get', 'theme'], gate.step, ['set', 'user', 'ada'], ['regenerate'])
    await gate.reached
    await flood(apps, 200, 1)
    expect((await records()).length).toBeLessThan(LIMIT / 512)
    await flood(apps, 200, 1, leaving => leaving.get('/api/_session', { method: 'DELETE' }))
    expect((await records()).length).toBeLessThan(LIMIT / 512)
    gate.release()
    await signingIn
    expect(await visitor.run(['entries'])).toEqual([[['user', 'ada']]])
  })

  if (!isShared) return
  it('judges a session by its record when it comes to evicting it', async () => {
    const { app, startSibling } = await start()
    const mistaken = await startSibling({ SESSION_ANONYMOUS_KEYS: 'user' })
    const other = await startSibling({ SESSION_SECRETS: 'o'.repeat(32) })
    const [signedIn, unreadable] = [visitorOf(mistaken), await browse(other)]
    await signedIn.run(['set', 'user', 'ada'])
    await flood([app], 50, LARGE)
    expect([await isKept(signedIn), await isKept(unreadable)]).toEqual([true, true])
  })
}

function sqliteRecords({ dataDir }) {
  using db = new DatabaseSync(join(dataDir, 'sessions.sqlite'))
  return db.prepare('SELECT record FROM sessions').all().map(row => row.record)
}

function fileRecords({ dataDir }) {
  const folder = join(dataDir, 'sessions/sessions')
  return readdirSync(folder).map(name => readFileSync(join(folder, name), 'utf8'))
}

describe('sqlite', () => {
  itBoundsAnonymousSessions(() => ({ options: { SESSION_DRIVER: 'sqlite' }, recordsOf: sqliteRecords }), { isShared: true })

  it.each([
    [{}, true, true],
    [{ SESSION_ANONYMOUS_KEYS: 'cart:*' }, false, false],
    [{ SESSION_ANONYMOUS_KEYS: 'cart:*', SESSION_MAX_ANONYMOUS_BYTES: false }, true, false],
  ])('treats a key of the server\'s as %j says', async (options, keeps, warns) => {
    const app = await startSessions({ SESSION_DRIVER: 'sqlite', SESSION_MAX_ANONYMOUS_BYTES: LIMIT, ...options })
    const visitors = Array.from({ length: 30 }, () => visitorOf(app))
    for (const visitor of visitors) await visitor.run(['set', 'cart:1', LARGE])
    expect([await isKept(visitors[0]), /cart:1.*anonymousKeys/.test(app.logs())]).toEqual([keeps, warns])
  })
})

describe('memory', () => itBoundsAnonymousSessions(() => ({ options: { SESSION_DRIVER: 'memory' } })))

describe('fs', () => {
  itBoundsAnonymousSessions(() => ({ options: { SESSION_DRIVER: 'fs' }, recordsOf: fileRecords }))

  it('counts what an earlier process has left', async () => {
    const earlier = await startSessions({ SESSION_DRIVER: 'fs', SESSION_TIMEOUT: 60 })
    const signedIn = visitorOf(earlier)
    await signedIn.run(['set', 'user', 'ada'])
    await flood([earlier], 50, LARGE)
    await earlier.stop()
    // The short lifetime brings the first sweep forward.
    const app = await startSessions({ SESSION_DRIVER: 'fs', SESSION_MAX_ANONYMOUS_BYTES: LIMIT, SESSION_MAX_AGE: 1 }, { dataDir: earlier.dataDir })
    await expect.poll(() => bytesIn(fileRecords(app))).toBeLessThan(LIMIT)
    expect(await isKept(visitorOf(app, signedIn.cookie))).toBe(true)
  })
})

describeWith('redis-server', 'redis', () => {
  const optionsFor = ({ url }) => ({ SESSION_DRIVER: 'redis', SESSION_OPTIONS_URL: url })

  itBoundsAnonymousSessions(async () => {
    const redis = await startRedis()
    return { options: optionsFor(redis), recordsOf: async () => redis.call('MGET', ...await redis.call('KEYS', 'nuxt-jit:session:*')) }
  }, { isShared: true })

  it('keeps nothing of sessions that have expired', async () => {
    const redis = await startRedis()
    await flood([await startSessions({ ...optionsFor(redis), SESSION_MAX_AGE: 1 })], 150, 1)
    await expect.poll(() => redis.call('KEYS', '*')).toEqual([])
  })
})
