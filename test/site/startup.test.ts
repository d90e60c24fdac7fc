import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { startCms, startSite } from '../support/site'

const withManifest = text => ({ before: outputDir => writeFileSync(join(outputDir, '.cache-manifest.json'), text) })

it('makes a private token once, and logs only where it is', async () => {
  const { app } = await startSite({ options: { TOKEN: '' } })
  const file = join(app.dataDir, 'token')
  const token = readFileSync(file, 'utf8')
  await app.restart()
  expect(statSync(file).mode & 0o777).toBe(0o600)
  expect((await app.get('/api/routes', { headers: { authorization: `Bearer ${token}` } })).status).toBe(200)
  expect(app.logs()).toContain(file)
  expect(app.logs()).not.toContain(token)
})

it('opens the API with auth: false, and warns, in JSON with ci', async () => {
  const { app } = await startSite({ options: { AUTH: false, CI: true } })
  expect((await app.get('/api/routes')).status).toBe(200)
  const lines = app.logs().split('\n').filter(line => line.startsWith('{')).map(line => JSON.parse(line))
  expect(lines).toContainEqual(expect.objectContaining({ level: 'warn', message: expect.stringContaining('auth is false') }))
})

it.each([['CONCURRENCY', 'many'], ['MEMORY', '-1'], ['ORIGIN', 'example.com/x'], ['AUTH', 'nope']])('refuses to start with %s=%s', async (name, value) => {
  await expect(startSite({ options: { [name]: value } })).rejects.toThrow(new RegExp(`NUXT_JIT_PRERENDER_${name}.*Set it to`))
})

it('imports the manifest of nuxt-jit-prerender once', async () => {
  const cms = await startCms()
  cms.set('/a', { title: 'Imported', tags: ['t'] })
  const { app } = await startSite({ cms, ...withManifest('{"routeToTags":{"/a":["t"],"/../b":["t"]},"tagToRoutes":{}}') })
  expect((await app.invalidate({ tags: ['t'] })).regenerated).toEqual(['/a'])
  expect(app.logs()).toContain('1 damaged entries')
  await app.remove(['/a'])
  await app.restart()
  expect(await app.routes('tag=t')).toEqual([])
})

it('warns of a damaged manifest and carries on', async () => {
  const { app } = await startSite(withManifest('{"routeToTags":{"/a'))
  expect(app.logs()).toContain('.cache-manifest.json is damaged')
  expect((await app.generate(['/a'])).success).toBe(true)
})

it('holds back health and rendering until the startup hook has run', async () => {
  const cms = await startCms()
  const hold = cms.hold('/startup')
  const { app } = await startSite({ cms, env: { WAIT_FOR_DATA: '1' }, healthy: false })
  await hold.reached
  const live = app.get('/live/early')
  await app.generate(['/early'], { wait: false })
  expect([(await app.get('/api/health')).status, cms.calls('/early'), cms.calls('/live/early')]).toEqual([503, 0, 0])
  hold.release()
  await expect.poll(() => app.files()).toContain('early/index.html')
  expect([(await app.get('/api/health')).status, (await live).status]).toEqual([200, 200])
})
