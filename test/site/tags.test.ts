import { expect, it } from 'vitest'
import { startSite } from '../support/site'

const { app, cms } = await startSite()
const HEADER = 'x-jit-prerender-cache-tags'

it('collects tags from the page, a plugin, an island, the header and the app\'s API', async () => {
  cms.set('/plugged', { tags: 'page', island: true, api: '/api/tagged', headers: { [HEADER]: 'own-header' } })
  const [{ cacheTags }] = (await app.generate(['/plugged'])).results
  expect(cacheTags.sort()).toEqual(['from-api', 'from-header', 'island', 'own-header', 'page', 'plugin', 'second'])
})

it('keeps the tags of concurrent renders apart', async () => {
  const routes = Array.from({ length: 30 }, (_, n) => `/own/${n}`)
  for (const route of routes) cms.set(route, { tags: [route] })
  expect((await app.generate(routes)).results.map(result => result.cacheTags)).toEqual(routes.map(route => [route]))
})

it('never shows a visitor the tag header', async () => {
  const headers = { [HEADER]: 'hidden' }
  cms.set('/headed', { headers })
  cms.set('/live/headed', { headers })
  cms.set('/live/leaving', { headers, redirect: '/a' })
  for (const path of ['/headed', '/headed', '/live/headed', '/live/leaving', '/api/tagged']) expect((await app.get(path)).headers).not.toHaveProperty(HEADER)
})

it('treats any text as a tag, and only as text', async () => {
  const tags = ['a,b', '日本 語', '%', '\'; DROP TABLE pages; --', '__proto__', 'line\nbreak', 'nul\0l', 'x'.repeat(1024)]
  cms.set('/odd', { tags })
  await app.generate(['/odd'])
  expect((await app.routes('prefix=/odd'))[0].tags).toEqual(tags)
  for (const tag of tags) expect((await app.invalidate({ tags: [tag] })).regenerated).toEqual(['/odd'])
  expect((await app.invalidate({ tags: ['a', '_', 'nul'] })).regenerated).toEqual([])
})

it('allows 10,000 tags a page, and names the limit or the bad tag past that', async () => {
  const tags = Array.from({ length: 10_001 }, (_, n) => `t${n}`)
  cms.set('/most', { tags: tags.slice(1) })
  cms.set('/too-many', { tags })
  cms.set('/empty', { tags: [''] })
  const { results } = await app.generate(['/most', '/too-many', '/empty'])
  expect(results.map(result => result.error)).toEqual([undefined, expect.stringContaining('10000'), expect.stringContaining('The tag ""')])
})

it('forgets a tag that a page no longer has', async () => {
  cms.set('/changing', { tags: ['old'] })
  await app.generate(['/changing'])
  cms.set('/changing', { tags: ['new'] })
  await app.invalidate({ tags: ['old'] })
  expect([(await app.invalidate({ tags: ['old'] })).regenerated, (await app.invalidate({ tags: ['new'] })).regenerated]).toEqual([[], ['/changing']])
})
