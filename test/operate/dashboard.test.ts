import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { loadNuxt } from '@nuxt/kit'
import { beforeAll, expect, it } from 'vitest'
import { TOKEN } from '../support/app'
import { watchPage } from '../support/browser'
import { prepareFixture } from '../support/build'
import { startPurgeApi } from '../support/cdn'
import { describeWith } from '../support/programs'
import { deliver, startHookedSite } from '../support/webhooks'

const { app, cms } = await startHookedSite({ options: { CDN_URL: (await startPurgeApi('own')).url } })
const MARKUP = '<img src=x onerror=alert(1)>'

it('adds nothing to the site\'s own bundle', () => {
  const scripts = readdirSync(join(app.publicDir, '_nuxt')).filter(name => name.endsWith('.js'))
  expect(scripts).not.toHaveLength(0)
  for (const name of scripts) expect(readFileSync(join(app.publicDir, '_nuxt', name), 'utf8')).not.toContain('_jit/')
})

it('is a tab of Nuxt DevTools', async () => {
  const nuxt = await loadNuxt({ cwd: prepareFixture('site'), overrides: { app: { baseURL: '/shop/' } } })
  const tabs = []
  await nuxt.callHook('devtools:customTabs', tabs)
  await nuxt.close()
  expect(tabs).toMatchObject([{ name: 'nuxt-jit', view: { type: 'iframe', src: '/shop/api/_jit' } }])
})

describeWith('chromium', 'in Chromium', () => {
  let page, complaints, requests
  const listed = () => page.locator('#rows td:first-child').allTextContents()

  beforeAll(async () => {
    cms.set('/story', { title: 'v1', tags: ['news', MARKUP] })
    cms.set(`/${MARKUP}`, { tags: ['news'] })
    await app.generate(['/story', `/${MARKUP}`])
    ;({ page, complaints, requests } = await watchPage(`${app.url}/api/_jit`))
  })

  it('shows nothing until it has the token', async () => {
    await page.waitForSelector('#token:focus')
    await page.keyboard.type('wrong\n')
    await page.waitForSelector('#refusal:has-text("wrong")')
    expect(await page.textContent('body')).not.toContain('/story')
    await page.keyboard.type(`${TOKEN}\n`)
    await expect.poll(listed).toEqual([`/${MARKUP}`, '/built', '/story'])
    expect(await page.evaluate(() => sessionStorage.length + localStorage.length)).toBe(0)
    expect(complaints.splice(0)).toEqual(Array(2).fill(expect.stringContaining('401')))
  })

  it('finds a page, shows its tags and invalidates it, by keyboard', async () => {
    await page.keyboard.type('/tor')
    await expect.poll(listed).toEqual(['/story'])
    for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key)
    await page.waitForSelector('#page:focus')
    const tags = await page.locator('.chips button').allTextContents()
    expect(tags).toEqual(expect.arrayContaining(['news', MARKUP]))
    cms.set('/story', { title: 'v2', tags: ['news'] })
    for (const key of [...tags.map(() => 'Tab'), 'Tab', 'Enter']) await page.keyboard.press(key)
    await page.waitForSelector('#notice:has-text("was rendered")')
    expect((await app.get('/story')).text).toContain('v2')
  })

  it('lists a tag\'s pages, and follows their job to its failure', async () => {
    await page.click('.chips button:text-is("news")')
    await expect.poll(listed).toEqual([`/${MARKUP}`, '/story'])
    cms.set('/story', { status: 404 })
    cms.set(`/${MARKUP}`, { status: 500 })
    const hold = cms.hold('/story')
    await page.click('#invalidate-tag')
    await page.waitForSelector('#jobs progress[value="1"][max="2"]')
    hold.release()
    await page.waitForSelector('#jobs progress', { state: 'detached' })
    await page.click('#rows button')
    await expect.poll(() => page.textContent('#page')).toMatch(/Last error.*status 500/)
  })

  it('deletes a page', async () => {
    page.once('dialog', dialog => dialog.accept())
    await page.click('#page .danger')
    await expect.poll(listed).toEqual(['/story'])
  })

  it('says why a page is not stored', async () => {
    cms.set('/personal', { headers: { 'set-cookie': 'who=me' } })
    await app.get('/personal')
    await page.fill('#tag', '')
    await page.fill('#route', '/personal')
    await page.click('text=Why is /personal not listed?')
    await expect.poll(() => page.textContent('#page')).toContain('It set the cookie "who"')
  })

  it('shows webhooks and charts', async () => {
    await deliver(app, 'standard', { tags: [MARKUP] })
    await expect.poll(() => page.textContent('#webhooks')).toContain(MARKUP)
    for (const chart of ['ratio', 'time']) expect(await page.locator(`svg.${chart} rect`).count()).toBeGreaterThan(0)
  })

  it('shows the doctor\'s findings, each with its pages and its line of config', async () => {
    const titles = async () => (await app.api('GET', '/_jit/doctor')).findings.map(finding => finding.title)
    await expect.poll(async () => {
      await page.click('#examine')
      return await page.locator('#findings summary strong').allTextContents().then(String) === String(await titles())
    }).toBe(true)
    await expect.poll(() => page.textContent('#findings')).toContain(`useCacheTags('${MARKUP}')`)
    await page.click('#page button:text-is("Close")')
    await page.click('summary:has-text("live for everyone")')
    expect(await page.textContent('[open] .config code')).toContain('\'/personal\': { isr: false }')
    await page.click('[open] .routes button')
    await page.waitForSelector('#page h2:text-is("/personal")')
  })

  it('reads one screen of 100,000 pages at a time', async () => {
    new DatabaseSync(join(app.dataDir, 'registry.sqlite'), { timeout: 10_000 }).exec(`
      WITH RECURSIVE ids (n) AS (SELECT 100000 UNION ALL SELECT n + 1 FROM ids WHERE n < 199999)
      INSERT INTO pages (route, pinned, used_at) SELECT '/many/' || n, 1, 0 FROM ids;
      INSERT INTO page_tags SELECT id, 'menu', 0 FROM pages WHERE route LIKE '/many/%'`)
    await page.fill('#tag', 'menu')
    await page.fill('#route', '/many/')
    await page.click('#more button:text-is("Next")')
    await expect.poll(async () => (await listed()).join()).toMatch(/^\/many\/100025,(?:[^,]+,){23}\/many\/100049$/)
    await page.fill('#route', '199999')
    await expect.poll(listed).toEqual(['/many/199999'])
  })

  it('follows the colour scheme', async () => {
    const grounds = new Set()
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme })
      grounds.add(await page.evaluate(() => getComputedStyle(document.body).backgroundColor))
    }
    expect(grounds.size).toBe(2)
  })

  it('has made no markup of a route or tag, and loaded nothing from outside', async () => {
    expect([await page.locator('img').count(), complaints, requests.filter(url => !url.startsWith(`${app.url}/api/`))]).toEqual([0, [], []])
  })
})
