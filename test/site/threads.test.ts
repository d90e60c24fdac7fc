import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { tempDir } from '../support/processes'
import { startSite, titleOf } from '../support/site'

const { app, cms } = await startSite({ options: { WORKERS: 2, RENDER_TIMEOUT: 3 } })

it('renders stored pages in a thread, anonymously, and live ones in the serving thread', async () => {
  for (const route of ['/where', '/live/where']) cms.set(route, { api: '/api/thread', tags: ['own'] })
  const stored = await app.get('/where', { headers: { cookie: 'who=secret' } })
  expect([stored.cache, stored.text.includes('render thread'), stored.text.includes('secret')]).toEqual(['MISS', true, false])
  expect((await app.get('/where/_payload.json')).cache).toBe('HIT')
  expect((await app.routes('prefix=/where'))[0].tags).toContain('own')
  expect((await app.get('/live/where')).text).toContain('serving thread')
})

it('does not store a private page', async () => {
  cms.set('/private', { headers: { 'set-cookie': 'a=RANDOM' } })
  expect((await app.generate(['/private'])).results[0].error).toContain('set the cookie')
})

it('discards a render that an invalidation overtook', async () => {
  cms.set('/race', { title: 'v1', tags: ['race'] })
  const hold = cms.hold('/race')
  const first = app.get('/race')
  await hold.reached
  cms.set('/race', { title: 'v2', tags: ['race'] })
  await app.invalidate({ tags: ['race'] })
  hold.release()
  expect(titleOf(await first)).toBe('v2')
})

it('lets code in a thread use the server utils, refusals included', async () => {
  cms.set('/utils', { api: '/api/thread?invalidate=other' })
  cms.set('/refused', { api: '/api/thread?invalidate=' })
  expect((await app.get('/utils')).text).toContain('recorded true')
  expect((await app.get('/refused')).text).toContain('A tag is a string')
})

it.each(['exit', 'block'])('replaces a thread after the fault "%s", and retries its page', async (fault) => {
  cms.set(`/${fault}`, { api: `/api/thread?fault=${fault}&once=${join(tempDir(), 'done')}` })
  expect((await app.generate([`/${fault}`])).success).toBe(true)
  expect(app.logs()).toContain('A render thread died')
})

it('replaces a successor that hangs as it starts', async () => {
  const HANG_IF_EXISTS = join(tempDir(), 'hang')
  const { app, cms } = await startSite({ options: { WORKERS: 1, RENDER_TIMEOUT: 1 }, env: { HANG_IF_EXISTS } })
  writeFileSync(HANG_IF_EXISTS, '')
  cms.set('/exit', { api: `/api/thread?fault=exit&once=${join(tempDir(), 'done')}` })
  expect((await app.generate(['/exit'])).success).toBe(true)
  expect(app.logs().match(/A render thread died/g)).toHaveLength(2)
})

it('fails only the page that kills every thread it runs in', async () => {
  cms.set('/fatal', { api: '/api/thread?fault=exit' })
  const { results } = await app.generate(['/fatal', ...Array.from({ length: 20 }, (_, n) => `/bystander/${n}`)])
  expect(results.filter(result => !result.success)).toMatchObject([{ route: '/fatal', error: expect.stringContaining('exit code 3') }])
})

it('shuts down with its threads', async () => {
  expect(await app.stop()).toBe(0)
})
