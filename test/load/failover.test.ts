import { join } from 'node:path'
import { beforeAll, expect, it, vi } from 'vitest'
import { buildFixture } from '../support/build'
import { healthIs, startServers, visitAll } from '../support/cluster'
import { cleanUpAfterEachTest, run, tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { replicate, startLine, startRedis, startSentinels } from '../support/redis'
import { startSessions, visitorOf } from '../support/sessions'
import { startSite } from '../support/site'

cleanUpAfterEachTest()

const PASSWORD = 'p@ss/wo+rd'
const SENTINEL_PASSWORD = 'sentinels+own'
const SECRETS = /ss(?:\/|%2F)wo|sentinels.own/
const loginTo = (addresses, scheme = 'redis') => `${scheme}+sentinel://:${encodeURIComponent(PASSWORD)}@${addresses}/site/2?sentinel_password=${SENTINEL_PASSWORD}`

/** Two machines with a stored page and a session. */
async function startCluster(url, env) {
  const server = { env, options: { REDIS_URL: url, SESSION_CLIENT_READ: 'theme', SESSION_CLIENT_WRITE: 'theme' } }
  const { apps, publish } = await startServers(server, server)
  const setTheme = (visitor, theme) => visitor.get('/api/_session', { method: 'PATCH', body: JSON.stringify({ theme }) })
  const visitor = visitorOf(apps[0])
  const themes = () => Promise.all(apps.map(async app => (await visitorOf(app, visitor.cookie).get('/api/_session')).text))
  let theme

  /** Invalidations, the queue, the log and sessions all work, and the session has lasted. */
  async function expectToWork(version) {
    publish('/page', version)
    await expect.poll(() => apps[0].invalidate({ tags: ['/page'] }), { timeout: 90_000 }).toMatchObject({ success: true })
    await expect.poll(() => visitAll(apps, '/page')).toEqual(Array(2).fill(`HIT ${version}`))
    await healthIs(200, ...apps)
    if (theme) await expect.poll(themes).toEqual(Array(2).fill(expect.stringContaining(theme)))
    await expect.poll(() => setTheme(visitor, theme = version)).toMatchObject({ status: 200 })
    await expect.poll(themes).toEqual(Array(2).fill(expect.stringContaining(theme)))
  }

  async function expectCleanEnd() {
    expect(await Promise.all(apps.map(app => app.stop()))).toEqual([0, 0])
    expect(apps.map(app => app.logs()).join()).not.toMatch(new RegExp(`unhandled|${SECRETS.source}`, 'i'))
  }

  await expectToWork('before')
  return { apps, publish, expectToWork, expectCleanEnd }
}

/** Less the client that asks. */
const clientsOf = async redis => (await redis.call('CLIENT', 'LIST', 'TYPE', 'normal')).trim().split('\n').length - 1

describeWith('redis-server', 'behind an address that moves', () => {
  beforeAll(() => buildFixture('site'))

  async function startPair() {
    const [old, next] = [await startRedis(), await startRedis()]
    await replicate(old, next)
    const line = await startLine(old)
    async function promote() {
      await next.call('REPLICAOF', 'NO', 'ONE')
      line.leadTo(next)
    }
    return { old, next, line, promote }
  }

  it('leaves an old primary that stays connected as a replica', async () => {
    const { old, next, line } = await startPair()
    const { apps, expectToWork, expectCleanEnd } = await startCluster(line.url)
    await replicate(old, next)
    await next.call('REPLICAOF', 'NO', 'ONE')
    await replicate(next, old)
    // The address lags.
    await expect.poll(async () => (await apps[0].get('/api/health')).text).toContain('leads to a replica')
    line.leadTo(next)
    await expectToWork('after')
    await expect.poll(() => clientsOf(old)).toBe(0)
    await expectCleanEnd()
  })

  it('leaves an old primary that falls silent', async () => {
    const { old, next, line, promote } = await startPair()
    const { expectToWork } = await startCluster(line.url)
    await replicate(old, next)
    old.signal('SIGSTOP')
    await promote()
    await expectToWork('after').finally(() => old.stop('SIGKILL'))
  })

  it('keeps an acknowledged invalidation that the new primary never got', async () => {
    const { old, next, line, promote } = await startPair()
    const { apps, publish } = await startCluster(line.url)
    await replicate(old, next)
    await next.call('REPLICAOF', 'NO', 'ONE')
    publish('/page', 'edited')
    expect((await apps[0].invalidate({ tags: ['/page'] })).success).toBe(true)
    await promote()
    await replicate(next, old)
    await expect.poll(() => apps.map(app => app.logs()).join()).toContain('Redis has lost recent writes')
    await healthIs(200, ...apps)
    await expect.poll(() => visitAll(apps, '/page')).toEqual(Array(2).fill('HIT edited'))
  })

  it('fails no session write, and stops reading from a replica', async () => {
    const { old, next, line, promote } = await startPair()
    const options = { SESSION_DRIVER: 'redis', SESSION_OPTIONS_URL: line.url, SESSION_TIMEOUT: 60 }
    const writer = visitorOf(await startSessions(options))
    await writer.run(['set', 'user', 'ada'])
    const reader = visitorOf(await startSessions(options), writer.cookie)
    expect(await reader.run(['get', 'user'])).toEqual(['ada'])
    await replicate(old, next)
    await promote()
    // Its new primary is out of reach, so it hears of no change.
    const deadLine = await startLine(next)
    deadLine.cut()
    await old.call('REPLICAOF', '127.0.0.1', new URL(deadLine.url).port)
    expect(await writer.run(['increment', 'count'], ['destroy'])).toEqual([1, undefined])
    await expect.poll(() => reader.run(['get', 'user'])).toEqual([undefined])
  })
})

describeWith('redis-server', 'behind sentinels', () => {
  beforeAll(() => buildFixture('site'))
  const startGuarded = tls => startSentinels({ tls, password: PASSWORD, sentinelPassword: SENTINEL_PASSWORD })

  it('follows a primary that is killed, with one sentinel frozen', async () => {
    const { primary, replica, sentinels, addresses } = await startGuarded()
    sentinels[0].signal('SIGSTOP')
    const { expectToWork, expectCleanEnd } = await startCluster(loginTo(addresses))
    await replicate(primary, replica)
    await primary.stop('SIGKILL')
    await expectToWork('after').finally(() => sentinels[0].stop('SIGKILL'))
    expect((await replica.call('INFO', 'keyspace')).match(/db2:keys=\d\d/)).toBeTruthy()
    await expectCleanEnd()
  })

  it('follows a planned failover, over TLS', async () => {
    const cwd = tempDir()
    await run('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=redis', '-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', 'key', '-out', 'cert'], { cwd })
    const tls = { cert: join(cwd, 'cert'), key: join(cwd, 'key') }
    const { primary, replica, sentinels, addresses } = await startGuarded(tls)
    const { expectToWork, expectCleanEnd } = await startCluster(loginTo(addresses, 'rediss'), { NODE_EXTRA_CA_CERTS: tls.cert })
    await replicate(primary, replica)
    // So only the sentinels' news can make the machines leave it.
    await primary.call('ACL', 'SETUSER', 'default', '-slaveof', '-replicaof', '-client|kill')
    await vi.waitUntil(() => sentinels[0].call('SENTINEL', 'FAILOVER', 'site').catch(() => false), { timeout: 60_000, interval: 200 })
    await expect.poll(async () => /cmd=(?:evalsha|xread|bzpopmin)/.test(await primary.call('CLIENT', 'LIST')), { timeout: 90_000 }).toBe(false)
    await expectToWork('after')
    await expectCleanEnd()
  })

  it('names a wrong password or name, and shows no secret', async () => {
    const { addresses } = await startGuarded()
    const url = loginTo(addresses)
    const mistakes = [[url.replace('%40', 'a'), 'WRONGPASS'], [`${url}2`, 'WRONGPASS'], [url.replace('/site/', '/other/'), 'No such master']]
    // All at once, as each server waits some seconds for Redis before it gives up.
    await Promise.all(mistakes.map(async ([wrong, cause]) => {
      const { app } = await startSite({ options: { REDIS_URL: wrong, SESSION_CLIENT_WRITE: 'theme' }, healthy: false })
      await expect.poll(app.logs).toContain(cause)
      const answers = [await app.get('/api/_session', { method: 'PATCH', body: '{"theme":1}' }), await app.get('/api/health')]
      expect([...answers.map(answer => answer.status), await app.stop()]).toEqual([503, 503, 0])
      expect(app.logs() + answers.map(answer => answer.text)).not.toMatch(SECRETS)
    }))
  })

  it.each([
    { REDIS_URL: `redis+sentinel://:${PASSWORD}@127.0.0.1/site` },
    { REDIS_URL: 'redis://:pass/word@127.0.0.1' },
    { SESSION_DRIVER: 'redis', SESSION_OPTIONS_URL: `redis+sentinel://127.0.0.1?sentinel_password=${SENTINEL_PASSWORD}` },
  ])('refuses to start with a malformed URL, and does not show it: %j', async (options) => {
    const { message } = await startSite({ options, healthy: false }).catch(error => error)
    expect(message).toMatch(/cannot be what it is set to.*redis\+sentinel:.*percent-encoded/)
    expect(message).not.toMatch(SECRETS)
  })
})
