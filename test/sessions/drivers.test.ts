import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, describe, expect, it } from 'vitest'
import { describeWith } from '../support/programs'
import { startRedis } from '../support/redis'
import { pause, startSessions, visitorOf } from '../support/sessions'

function itKeepsSessions(optionsOf, { isShared, isDurable }) {
  let app, options

  beforeAll(async () => {
    options = await optionsOf()
    app = await startSessions(options)
  })

  async function signedIn(owner = 'someone') {
    const visitor = visitorOf(app)
    await visitor.run(['set', 'user', 'first'], ['setOwner', owner])
    return visitor
  }

  it('starts a session at the first write only', async () => {
    const visitor = visitorOf(app)
    expect(await visitor.run(['get', 'a'], ['has', 'a'], ['keys'], ['delete', 'a'], ['regenerate'], ['id'])).toEqual([undefined, false, [], undefined, undefined, undefined])
    expect(visitor.cookie).toBeUndefined()
    const [, id] = await visitor.run(['set', 'a', 1], ['id'])
    expect(visitor.cookie).toMatch(/^nuxt-jit-session=[\w-]{43}$/)
    expect(await visitor.run(['get', 'a'], ['id'])).toEqual([1, id])
  })

  it('keeps rich values under any key, and deletes and clears', async () => {
    const value = { date: new Date(5), map: new Map([[1, new Set(['日本\0'])]]), url: new URL('https://shop.example/a'), big: 2n ** 70n }
    const visitor = visitorOf(app)
    await visitor.run(['set', '__proto__', value], ['set', 'a:b/c', null], ['set', 'gone', 1])
    await visitor.run(['delete', 'gone'])
    expect(await visitor.run(['entries'])).toEqual([[['__proto__', value], ['a:b/c', null]]])
    await visitor.run(['clear'], ['set', 'new', 1])
    expect(await visitor.run(['keys'])).toEqual([['new']])
  })

  it('never adopts an id from a client', async () => {
    for (const id of ['A'.repeat(43), '../../x', '']) {
      const visitor = visitorOf(app, `nuxt-jit-session=${id}`)
      await visitor.run(['set', 'a', 1])
      expect(visitor.cookie).not.toBe(`nuxt-jit-session=${id}`)
      expect(await visitorOf(app, `nuxt-jit-session=${id}`).run(['keys'], ['id'])).toEqual([[], undefined])
    }
  })

  it('keeps the writes of overlapping requests', async () => {
    const [visitor, gate] = [await signedIn(), await pause()]
    const slow = visitor.run(['get', 'user'], ['set', 'a', 1], gate.step)
    await gate.reached
    await visitor.run(['set', 'b', 2], ['set', 'user', 'second'])
    gate.release()
    await slow
    expect(await visitor.run(['get', 'a'], ['get', 'b'], ['get', 'user'])).toEqual([1, 2, 'second'])
  })

  it.each([['destroy', 'get'], ['destroy', 'id'], ['regenerate', 'get']])('keeps an id dead after %s, against a slow request that began with %s', async (ending, first) => {
    const [visitor, gate] = [await signedIn(), await pause()]
    const { cookie } = visitor
    const slow = visitorOf(app, cookie).send([first, 'user'], gate.step, ['set', 'user', 'back'])
    await gate.reached
    await visitor.run([ending])
    gate.release()
    expect((await slow).headers['set-cookie']).toBeUndefined()
    expect(await visitorOf(app, cookie).run(['keys'])).toEqual([[]])
    expect(await visitor.run(['get', 'user'])).toEqual([ending === 'destroy' ? undefined : 'first'])
  })

  it('starts afresh on a write after its own destroy', async () => {
    const visitor = await signedIn()
    await visitor.run(['destroy'], ['set', 'flash', 'bye'])
    expect(await visitor.run(['entries'])).toEqual([[['flash', 'bye']]])
  })

  it(`counts 200 parallel updates${isShared ? ' from two processes' : ''}`, async () => {
    const { cookie } = await signedIn()
    // A loaded test machine must not pass for a slow driver.
    const patient = { ...options, SESSION_TIMEOUT: 60 }
    const servers = isShared ? [await startSessions(patient, { dataDir: app.dataDir }), await startSessions(patient, { dataDir: app.dataDir })] : [app, app]
    const counts = await Promise.all(Array.from({ length: 200 }, (_, n) => visitorOf(servers[n % 2], cookie).run(['increment', 'count'])))
    expect(new Set(counts.flat()).size).toBe(200)
    expect(await visitorOf(app, cookie).run(['get', 'count'])).toEqual([200])
  })

  it('lists and ends the sessions of one owner', async () => {
    const [phone, laptop, other] = [await signedIn('a:*'), await signedIn('a:*'), await signedIn('a:b')]
    const [, id, listed] = await laptop.run(['regenerate'], ['id'], ['listSessions', 'a:*'])
    expect(listed).toEqual([expect.any(String), id].map(id => ({ id, createdAt: expect.any(Date), expiresAt: expect.any(Date) })))
    expect(await laptop.run(['get', 'user'], ['destroySessions', 'a:*'], ['listSessions', 'a:*'])).toEqual(['first', 2, []])
    expect([laptop.cookie, await phone.run(['keys']), await other.run(['keys'])]).toEqual([undefined, [[]], [['user']]])
  })

  it('expires values, and idle sessions', async () => {
    const brief = visitorOf(await startSessions({ ...options, SESSION_MAX_AGE: 0.3 }))
    const visitor = await signedIn()
    await brief.run(['set', 'a', 1])
    await visitor.run(['set', 'short', 1, { ttl: 0.3 }], ['set', 'long', 1, { ttl: 3600 }])
    await sleep(400)
    expect([await visitor.run(['keys']), await brief.run(['keys'])]).toEqual([[['user', 'long']], [[]]])
  })

  it(`${isDurable ? 'keeps' : 'loses'} sessions over a restart`, async () => {
    const visitor = await signedIn()
    await app.restart('SIGKILL')
    expect(await visitor.run(['has', 'user'])).toEqual([isDurable])
  })
}

describe('sqlite', () => itKeepsSessions(() => ({ SESSION_DRIVER: 'sqlite' }), { isShared: true, isDurable: true }))
describe('fs', () => itKeepsSessions(() => ({ SESSION_DRIVER: 'fs', SESSION_TIMEOUT: 60 }), { isShared: false, isDurable: true }))
describe('memory', () => itKeepsSessions(() => ({ SESSION_DRIVER: 'memory' }), { isShared: false, isDurable: false }))

describeWith('redis-server', 'redis', () => {
  itKeepsSessions(async () => ({ SESSION_DRIVER: 'redis', REDIS_URL: (await startRedis()).url }), { isShared: true, isDurable: true })

  it('answers 503 while Redis is down, and keeps the visitor signed in', async () => {
    const redis = await startRedis()
    const visitor = visitorOf(await startSessions({ SESSION_DRIVER: 'redis', SESSION_OPTIONS_URL: redis.url }))
    await visitor.run(['set', 'user', 'first'])
    await redis.stop()
    for (const step of [['get', 'user'], ['set', 'a', 1], ['destroy']]) expect((await visitor.send(step)).status).toBe(503)
    await redis.start()
    await expect.poll(() => visitor.run(['entries'])).toEqual([[['user', 'first']]])
  })
})
