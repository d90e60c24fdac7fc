import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { tempDir } from '../support/processes'
import { MOVED_API, REBUILT, startCms, startSite, titleOf } from '../support/site'

const scriptOf = ({ text }) => /<script type="module" src="([^"]+)"/.exec(text)[1]

it('serves no page of the previous build, and brings known routes back, the most visited first', async () => {
  const { app: old, cms } = await startSite()
  await old.generate(['/rare', '/popular'])
  for (let visit = 0; visit < 3; visit++) await old.get('/popular')
  await old.stop()

  const hold = cms.hold('/popular')
  const { app } = await startSite({ cms, dataDir: old.dataDir, config: REBUILT, options: { CONCURRENCY: 1 } })
  await hold.reached
  expect(cms.calls('/rare')).toBe(1)
  hold.release()
  await expect.poll(() => app.files()).toContain('rare/index.html')
  expect(await app.get('/rare')).toMatchObject({ cache: 'HIT', text: expect.stringContaining('"rebuilt"') })
})

it('fills a separate outputDir with the build\'s assets, and keeps those of one build before', async () => {
  const [cms, dataDir, outputDir] = [await startCms(), tempDir(), tempDir()]
  const onDisk = path => join(outputDir, 'public', path)
  const deploy = async (config, base) => (await startSite({ cms, dataDir, config, base, options: { OUTPUT_DIR: outputDir } })).app

  const first = await deploy()
  const script = scriptOf(await first.get('/a'))
  expect([script, '/robots.txt', '/a/index.html', '/built/index.html'].filter(path => !existsSync(onDisk(path)))).toEqual([])
  await first.stop()

  const hold = cms.hold('/a')
  const second = await deploy(REBUILT)
  expect(existsSync(onDisk('/a/index.html'))).toBe(false)
  hold.release()
  expect(scriptOf(await second.get('/a'))).not.toBe(script)
  await second.restart()
  expect(await second.get(script)).toMatchObject({ status: 200, body: readFileSync(onDisk(script)), headers: { 'content-type': expect.stringContaining('javascript') } })
  await second.stop()

  const third = await deploy(MOVED_API, '/jit')
  expect([existsSync(onDisk(script)), (await third.get(script)).status]).toEqual([false, 404])
})

it('does not go back to the build\'s copy of a page in a new container', async () => {
  const { app: old, cms } = await startSite()
  cms.set('/built', { title: 'Edited' })
  await old.invalidate({ tags: ['built'] })
  await old.stop()

  const hold = cms.hold('/built')
  const { app } = await startSite({ cms, dataDir: old.dataDir })
  expect(readdirSync(app.publicDir)).not.toContain('built')
  hold.release()
  expect(titleOf(await app.get('/built'))).toBe('Edited')
})

it('distrusts a prerendered page whose data was invalidated after its build began', async () => {
  await (await startSite({ config: REBUILT })).app.stop()
  const { app: old, cms } = await startSite()
  cms.set('/built', { title: 'Edited' })
  await old.invalidate({ tags: ['built'] })
  await old.stop()
  const { app } = await startSite({ cms, dataDir: old.dataDir, config: REBUILT })
  expect(titleOf(await app.get('/built'))).toBe('Edited')
})
