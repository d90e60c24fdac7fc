import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, it } from 'vitest'
import { fileOf, healthIs, startServers, visitAll } from '../support/cluster'
import { mountDisk } from '../support/disk'
import { onNode20 } from '../support/install'
import { cleanUpAfterEachTest } from '../support/processes'
import { describeWith, describeWithMounts } from '../support/programs'
import { startRedis } from '../support/redis'
import { startCms, startSite } from '../support/site'

cleanUpAfterEachTest()

const FAULTS = { 'full': disk => disk.fill(), 'read-only': disk => disk.makeReadOnly() }
const SESSION_CLIENT = '{"read":["a"],"write":["a"]}'
const OTHER_BUILD = { ORIGIN: 'https://other.example' }

const visit = async (app, route) => (await visitAll([app], route))[0]
const complaintsOf = app => app.logs().split('\n').filter(line => /ERROR|WARN|\[(?:error|warn)\]/.test(line))

function foldersOn(disk, { sharesDisk = true, ...options } = {}) {
  return { dataDir: join(disk.dir, 'data'), options: { ...sharesDisk && { OUTPUT_DIR: join(disk.dir, 'pages') }, ...options } }
}

async function expectReported(app, fault) {
  const error = `This server's dataDir is ${fault}.`
  await healthIs(503, app)
  await expect.poll(async () => JSON.parse((await app.get('/api/health')).text).error).toBe(error)
  expect((await app.api('GET', '/_jit/status')).trouble).toBe(error)
  expect((await app.get('/api/health?check=live')).status).toBe(200)
  expect(complaintsOf(app)).toEqual([expect.stringContaining(error)])
}

async function expectRefusals(app, fault) {
  for (const answer of [await app.invalidate({ routes: ['/a'] }), await app.generate(['/b']), await app.remove(['/a'])]) {
    expect(answer).toMatchObject({ status: 503, error: `This server's dataDir is ${fault}.`, fix: expect.stringContaining('Make room') })
  }
}

async function expectRecovery(disk, { app, cms }) {
  disk.mend()
  await healthIs(200, app)
  await expect.poll(() => visit(app, '/a')).toMatch(/^HIT/)
  cms.set('/a', { title: 'Edited' })
  expect((await app.invalidate({ routes: ['/a'] })).success).toBe(true)
  expect(await visit(app, '/a')).toBe('HIT Edited')
}

/** As a backup leaves it: one file, with no log beside it. */
function closeCleanly(dataDir) {
  for (const file of ['registry.sqlite', 'sessions.sqlite']) {
    const db = new DatabaseSync(join(dataDir, file))
    db.exec('PRAGMA wal_checkpoint')
    db.close()
  }
}

async function reportsWhileRunning(driver) {
  const disk = mountDisk()
  const site = await startSite({ ...foldersOn(disk), ...driver === 'libsql' && await onNode20() })
  const { app, cms } = site
  await app.generate(['/a'])
  disk.fill()
  await expectReported(app, 'full')
  await expectRefusals(app, 'full')
  expect([await visit(app, '/a'), await visit(app, '/b'), cms.calls('/b')]).toEqual(['HIT Page /a', 'BYPASS Page /b', 1])
  await expectRecovery(disk, site)
}

async function startsAndServes(fault, end, driver, sharesDisk) {
  const disk = mountDisk()
  const runtime = driver === 'libsql' && await onNode20()
  const site = await startSite({ ...foldersOn(disk, { sharesDisk, SESSION_CLIENT }), ...runtime })
  const { app } = site
  await app.generate(['/a'])
  const cookie = (await app.get('/api/_session', { method: 'PATCH', body: '{"a":"kept"}' })).headers['set-cookie'][0].split(';')[0]
  await app.stop(end === 'SIGKILL' ? end : 'SIGTERM')
  if (end === 'a backup') closeCleanly(app.dataDir)
  FAULTS[fault](disk)

  await app.start({ healthy: false })
  expect([await visit(app, '/b'), await visit(app, '/a'), await visit(app, '/built')])
    .toEqual(['BYPASS Page /b', 'HIT Page /a', expect.stringMatching(/^HIT/)])
  await expectReported(app, fault)
  await expectRefusals(app, fault)
  expect((await app.get('/api/_session', { headers: { cookie } })).text).toContain('kept')
  await app.get('/api/_session', { method: 'PATCH', body: '{"a":2}' })
  await expectRecovery(disk, site)
  expect((await app.get('/api/_session', { method: 'PATCH', body: '{"a":3}' })).status).toBe(200)
}

describeWithMounts('a dataDir that takes no writes', () => {
  it('is reported while the server runs, which recovers (node:sqlite)', () => reportsWhileRunning('node:sqlite'))
  it('is reported while the server runs, which recovers (libsql)', { tags: 'release' }, () => reportsWhileRunning('libsql'))

  it.each([
    ['full', 'SIGTERM', 'node:sqlite', true],
    ['full', 'SIGKILL', 'node:sqlite', false],
    ['full', 'a backup', 'node:sqlite', true],
    ['read-only', 'SIGTERM', 'node:sqlite', false],
    ['read-only', 'SIGKILL', 'node:sqlite', true],
    ['read-only', 'a backup', 'node:sqlite', true],
  ])('%s after %s, starts and serves its pages (%s, outputDir on it: %s)', startsAndServes)

  // These install Node 20.
  it.each([
    ['full', 'SIGKILL', 'libsql', true],
    ['full', 'a backup', 'libsql', false],
    ['read-only', 'SIGKILL', 'libsql', false],
    ['read-only', 'SIGTERM', 'libsql', true],
  ])('%s after %s, starts and serves its pages (%s, outputDir on it: %s)', { tags: 'release' }, startsAndServes)

  it('serves no expired page, and ends the acknowledged job once there is room', async () => {
    const disk = mountDisk()
    const { app, cms } = await startSite(foldersOn(disk))
    await app.generate(['/a'])
    cms.set('/a', { title: 'Edited' })
    const hold = cms.hold('/a')
    await app.invalidate({ routes: ['/a'], mode: 'expire', wait: false })
    await hold.reached
    await app.stop('SIGKILL')
    disk.makeReadOnly()
    await app.start({ healthy: false })
    expect(await visit(app, '/a')).toBe('BYPASS Edited')
    disk.mend()
    await expect.poll(() => readFileSync(join(disk.dir, 'pages/public/a/index.html'), 'utf8')).toContain('Edited')
  })

  it.each(Object.keys(FAULTS))('%s, serves no page of another build, and takes over later', async (fault) => {
    const disk = mountDisk()
    const { app: old, cms } = await startSite(foldersOn(disk))
    await old.generate(['/a'])
    await old.stop()
    FAULTS[fault](disk)
    cms.set('/a', { title: 'New build' })
    const { app } = await startSite({ cms, ...foldersOn(disk, OTHER_BUILD), healthy: false })
    expect(await visit(app, '/a')).toBe('BYPASS New build')
    await expectReported(app, fault)
    disk.mend()
    await expect.poll(() => visit(app, '/a')).toBe('HIT New build')
  })

  it.each(Object.keys(FAULTS))('%s from the first start, renders live, and makes its token later', async (fault) => {
    const disk = mountDisk()
    FAULTS[fault](disk)
    const { app } = await startSite({ ...foldersOn(disk, { TOKEN: '' }), healthy: false })
    expect(await visit(app, '/a')).toBe('BYPASS Page /a')
    disk.mend()
    await healthIs(200, app)
    const authorization = `Bearer ${readFileSync(join(app.dataDir, 'token'), 'utf8')}`
    expect((await app.get('/api/routes', { headers: { authorization } })).status).toBe(200)
    expect([await visit(app, '/a'), await visit(app, '/a')]).toEqual(['MISS Page /a', 'HIT Page /a'])
    expect(readdirSync(app.dataDir).filter(name => name.endsWith('.tmp'))).toEqual([])
  })

  it('shows an edit in a process that notices the new room later than another', async () => {
    const disk = mountDisk()
    const { app: slow, cms } = await startSite(foldersOn(disk))
    await slow.generate(['/a'])
    await slow.stop()
    disk.fill()
    await slow.start({ healthy: false })
    await expectReported(slow, 'full')
    expect(await visit(slow, '/a')).toBe('HIT Page /a')
    slow.signal('SIGSTOP')
    try {
      await expectRecovery(disk, await startSite({ cms, ...foldersOn(disk), healthy: false }))
    }
    finally {
      slow.signal('SIGCONT')
    }
    expect(await visit(slow, '/a')).toMatch(/ Edited$/)
  })

  describeWith('redis-server', 'as the mirror of a cluster', () => {
    it.each([['full', false], ['full', true], ['read-only', true]])('%s (restarted: %s), serves what has not changed', async (fault, restarts) => {
      const [disk, { url: REDIS_URL }] = [mountDisk(), await startRedis()]
      const { apps: [app, other], cms } = await startServers(foldersOn(disk, { REDIS_URL }), { options: { REDIS_URL } })
      await other.generate(['/a', '/kept', '/deleted'])
      if (restarts) await app.stop('SIGKILL')
      FAULTS[fault](disk)
      if (restarts) await app.start({ healthy: false })
      await expectReported(app, fault)

      cms.set('/a', { title: 'Changed' })
      // Redis records it, whichever machine takes the call.
      expect((await app.invalidate({ routes: ['/a'] })).success).toBe(true)
      await other.generate(['/new'])
      await other.remove(['/deleted'])
      expect(await Promise.all(['/a', '/kept', '/new', '/deleted'].map(route => visit(app, route))))
        .toEqual(['BYPASS Changed', 'HIT Page /kept', 'BYPASS Page /new', 'BYPASS Page /deleted'])
      expect(await visit(other, '/a')).toBe('HIT Changed')
      await expectReported(app, fault)

      const renders = ['/a', '/new'].map(cms.calls)
      const publicDir = join(disk.dir, 'pages/public')
      disk.mend()
      await expect.poll(() => fileOf({ publicDir }, '/a') + fileOf({ publicDir }, '/new')).toContain('Changed')
      expect([['/a', '/new'].map(cms.calls), existsSync(join(publicDir, 'deleted'))]).toEqual([renders, false])
      await expectRecovery(disk, { app, cms })
    })

    it('joins with an empty read-only dataDir, and fetches the pages later', async () => {
      const [disk, { url: REDIS_URL }, cms] = [mountDisk(), await startRedis(), await startCms()]
      await (await startSite({ cms, options: { REDIS_URL } })).app.generate(['/a'])
      disk.makeReadOnly()
      const site = await startSite({ cms, ...foldersOn(disk, { REDIS_URL }), healthy: false })
      await expectReported(site.app, 'read-only')
      expect(await visit(site.app, '/a')).toBe('BYPASS Page /a')
      disk.mend()
      await expect.poll(() => existsSync(join(disk.dir, 'pages/public/a/index.html'))).toBe(true)
      expect(cms.calls('/a')).toBe(2)
      await expectRecovery(disk, site)
    })
  })
})
