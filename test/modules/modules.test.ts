import { gunzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { startApp } from '../support/app'
import { openPage } from '../support/browser'
import { buildFixture } from '../support/build'
import { startNginx } from '../support/nginx'
import { describeWith } from '../support/programs'
import { startCms, titleOf } from '../support/site'

const { output } = await buildFixture('modules')
const cms = await startCms()
const start = options => startApp(output, { env: { NUXT_CMS: cms.url }, options: { ORIGIN: 'https://shop.example', ...options } })

it('stores each locale of @nuxtjs/i18n with its cookie, and leaves the redirect from / live', async () => {
  const app = await start()
  expect((await app.generate(['/de', '/en'])).success).toBe(true)
  const german = await app.get('/de', { headers: { 'accept-language': 'en' } })
  expect([german.cache, titleOf(german), german.headers['set-cookie'], titleOf(await app.get('/en'))]).toEqual(['HIT', 'Hallo', [expect.stringMatching(/^i18n_redirected=de;.*Max-Age=31536000/)], 'Hello'])
  for (const locale of ['de', 'en']) expect((await app.get('/', { headers: { 'accept-language': locale } })).headers.location).toBe(`/${locale}`)
})

it('generates the pages that @nuxtjs/sitemap lists', async () => {
  const app = await start()
  expect(await app.generate(undefined, { sitemap: '/sitemap.xml' })).toMatchObject({ success: true, summary: { requested: 4, generated: 4 } })
  expect(app.files().filter(file => file.endsWith('.html'))).toEqual(['de', 'de/news', 'en', 'en/news'].map(path => `${path}/index.html`))
})

it('compresses once behind a compression plugin', async () => {
  const app = await start()
  for (const [path, cache] of [['/en', 'MISS'], ['/en', 'HIT'], ['/en?live', 'BYPASS']]) {
    const response = await app.get(path, { headers: { 'accept-encoding': 'gzip' } })
    expect([response.cache, titleOf({ text: gunzipSync(response.body).toString() })]).toEqual([cache, 'Hello'])
  }
  expect(app.logs()).not.toMatch(/error/i)
})

describeWith('chromium', 'in Chromium', () => {
  it('recognises a visitor of nuxt-auth-utils', async () => {
    const app = await start()
    const { page, complaints } = await openPage(`${app.url}/api/login`)
    await expect.poll(() => page.textContent('p')).toBe('signed-in-name')
    expect(await app.get('/en')).toMatchObject({ cache: 'HIT', text: expect.not.stringContaining('signed-in-name') })
    expect(complaints).toEqual([])
  })

  it('shows a server component\'s new data through a link', async () => {
    const app = await start()
    for (const title of ['First', 'Second']) {
      cms.set('/news', { title })
      await app.invalidate({ tags: ['news'] })
      const { page, complaints } = await openPage(`${app.url}/en`)
      await page.click('a')
      await expect.poll(() => page.textContent('h1')).toBe(title)
      expect([titleOf(await app.get('/en/news')), complaints]).toEqual([title, []])
    }
  })
})

describeWith('nginx', 'behind nginx', () => {
  it('sends from disk what the server would, through an edit and a delete', async () => {
    // A page that reads a cookie is never sent from disk.
    const app = await start({ WATCH_READS: false })
    const front = await startNginx(app)
    await front.generate(['/de/news'])
    cms.set('/news', { title: 'Edited' })
    await front.invalidate({ tags: ['news'] })
    for (const path of ['/de/news', '/de/news/_payload.json']) expect(await front.get(path)).toMatchObject({ cache: undefined, text: (await app.get(path)).text })
    expect(titleOf(await front.get('/de/news'))).toBe('Edited')
    await front.remove(['/de/news'])
    expect((await front.get('/de/news')).cache).toBe('MISS')
  })
})
