import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, it } from 'vitest'
import { tempDir } from '../support/processes'
import { startSite, titleOf } from '../support/site'

it('renders live and reports the cause where pages cannot be written', async () => {
  const outputDir = join(tempDir(), 'a-file')
  writeFileSync(outputDir, '')
  const { app } = await startSite({ options: { OUTPUT_DIR: outputDir } })
  expect(await app.get('/a')).toMatchObject({ status: 200, cache: 'BYPASS' })
  expect((await app.generate(['/a'])).results[0].error).toContain('ENOTDIR')
})

it('keeps the good copy, and leaves nothing behind, when a write runs out of room', async () => {
  // A limit on file size fails a write halfway, as a full disk does, and needs no root.
  const node = join(tempDir(), 'node')
  writeFileSync(node, `#!/bin/bash\nulimit -f 2048\nexec "${process.execPath}" "$@"`, { mode: 0o755 })
  const { app, cms } = await startSite({ node })
  await app.generate(['/a'])
  for (const route of ['/a', '/b']) cms.set(route, { title: 'x'.repeat(1_500_000) })

  expect((await app.invalidate({ routes: ['/a'] })).failed).toEqual([{ route: '/a', error: expect.stringContaining('EFBIG') }])
  expect(titleOf({ text: readFileSync(join(app.publicDir, 'a/index.html'), 'utf8') })).toBe('Page /a')
  expect([(await app.get('/a')).cache, (await app.get('/b')).cache]).toEqual(['STALE', 'BYPASS'])
  await app.stop()
  expect(readdirSync(join(app.outputDir, '.jit-staging'))).toEqual([])
})

/** Overwrites the pages of the table that holds the routes, or else the file's header. */
function damage(file, table, padding) {
  const db = new DatabaseSync(file)
  if (padding) db.exec(`CREATE TABLE padding AS SELECT randomblob(${padding})`)
  const page = db.prepare('SELECT rootpage FROM sqlite_schema WHERE name = ?').get(table)?.rootpage ?? 1
  db.close()
  writeFileSync(file, readFileSync(file).fill(0xAB, (page - 1) * 4096, page * 4096))
}

it.each(['header', 'pages'])('sets aside a registry with damaged %s, renders its pages again and keeps the sessions', async (part) => {
  const { app, cms } = await startSite({ options: { SESSION_CLIENT: '{"read":["a"],"write":["a"]}' } })
  const cookie = (await app.get('/api/_session', { method: 'PATCH', body: '{"a":"kept"}' })).headers['set-cookie'][0].split(';')[0]
  await app.generate(['/日本'])
  await app.stop()
  damage(join(app.dataDir, 'registry.sqlite'), part)
  for (const route of ['/日本', '/built']) cms.set(route, { title: 'Unannounced', tags: ['t'] })
  await app.start()

  for (const route of ['日本', 'built']) await expect.poll(() => readFileSync(join(app.publicDir, route, 'index.html'), 'utf8')).toContain('Unannounced')
  expect(app.logs()).toContain('registry is damaged')
  expect(readdirSync(app.dataDir).join()).toContain('registry.sqlite.damaged-')
  expect((await app.get('/api/_session', { headers: { cookie } })).text).toContain('kept')
})

it('acknowledges nothing once damage shows in a large registry, and sets it aside at the next start', async () => {
  const { app } = await startSite()
  await app.stop()
  damage(join(app.dataDir, 'registry.sqlite'), 'pages_by_tag', 5_000_000)
  await app.start()
  expect(await app.invalidate({ tags: ['t'] })).toMatchObject({ status: 503, fix: expect.stringContaining('Restart') })
  await app.restart()
  expect((await app.invalidate({ tags: ['t'] })).success).toBe(true)
})

it('lets a render in flight finish on SIGTERM', async () => {
  const { app, cms } = await startSite()
  const hold = cms.hold('/a')
  await app.generate(['/a'], { wait: false })
  await hold.reached
  const stopping = app.stop()
  await expect.poll(() => app.get('/api/health').catch(error => error.code)).toBe('ECONNREFUSED')
  hold.release()
  expect([await stopping, app.files()]).toEqual([0, expect.arrayContaining(['a/index.html'])])
})
