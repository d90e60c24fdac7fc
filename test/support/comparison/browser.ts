import { onTestFinished } from 'vitest'
import { newProfile } from '../browser'
import { normalise } from './allowed'
import { readDocument } from './document'
import { AGENTS } from './visitors'
import { skipWrites, writesOf } from './writes'

/** Runs in the browser. What a form's fields hold is not in the markup, so each is given as `name=value`. */
function readPage() {
  const valueOf = (field) => {
    if (field.selectedOptions) return [...field.selectedOptions].map(option => option.value).join()
    return field.checked ? `${field.value} (checked)` : field.value
  }
  return {
    html: document.documentElement.outerHTML,
    // eslint-disable-next-line unicorn/prefer-dom-node-text-content -- scripts are not visible text
    text: document.body?.innerText ?? '',
    fields: [...document.querySelectorAll('input, select, textarea')].map(field => `${field.name || field.id}=${valueOf(field)}`),
  }
}

/** A visitor's own profile in Chromium, until the test ends. */
export async function openBrowser(app, { agent = AGENTS.desktop, language = 'en-US', cookies = {}, address } = {}) {
  const context = await newProfile({ userAgent: agent, locale: language, extraHTTPHeaders: address ? { 'x-forwarded-for': address } : {} })
  onTestFinished(() => context.close())
  const setCookies = values => context.addCookies(Object.entries(values).map(([name, value]) => ({ name, value, url: app.url })))
  await setCookies(cookies)

  const page = await context.newPage()
  const complaints = []
  const requests = []
  const pending = new Set()
  const earlierRequests = app.backEnd?.requests.length
  let policy
  page.on('console', (message) => {
    if (['warning', 'error'].includes(message.type()) && !message.location().url.endsWith('/favicon.ico')) complaints.push(message.text().replaceAll(app.url, ''))
  })
  page.on('pageerror', error => complaints.push(error.message))
  page.on('request', (request) => {
    skipWrites(app)
    pending.add(request)
    requests.push(request.url().replace(app.url, ''))
  })
  page.on('response', (response) => {
    pending.delete(response.request())
    if (response.request().isNavigationRequest()) policy = response.headers()['content-security-policy']
  })
  page.on('requestfailed', request => pending.delete(request))

  /** Nuxt prefetches when the browser is idle, so the page is at rest once it has idled three times with no request open or begun. */
  async function settle() {
    for (let quiet = 0; quiet < 3;) {
      const before = requests.length
      await page.evaluate(() => new Promise(resolve => requestAnimationFrame(() => requestIdleCallback(resolve, { timeout: 1000 }))))
      quiet = pending.size || requests.length > before ? 0 : quiet + 1
    }
  }

  return {
    page,
    complaints,
    requests,
    setCookies,
    settle,
    /** Loads a page, and answers with how the module served it. */
    async open(path) {
      // Going to the page that is open would be a reload, or only a scroll. The detour is not always taken, as it costs a new process.
      if (new URL(page.url()).pathname === new URL(app.url + path).pathname) await page.goto('about:blank')
      // Chromium does not always report the end of a request whose page has gone.
      page.once('framenavigated', () => pending.clear())
      const response = await page.goto(app.url + path)
      // A guard's bare refusal has no app to wait for.
      await page.waitForFunction(() => !document.getElementById('__nuxt') || window.useNuxtApp?.().isHydrating === false)
      await settle()
      return response.headers()['x-jit-prerender-cache']
    },
    async follow(selector) {
      await page.evaluate(() => {
        window.isFollowing = true
        window.useNuxtApp().hooks.hookOnce('page:loading:end', () => void (window.isFollowing = false))
      })
      await page.click(selector)
      await page.waitForFunction(() => !window.isFollowing)
      await settle()
    },
    /** All that the visitor has now, and the writes that the back end has received since the browser was opened. */
    async look() {
      const { html, text, fields } = await page.evaluate(readPage)
      return {
        path: page.url().replace(app.url, ''),
        ...await readDocument(normalise('dom', html), { app, html, policy }),
        text: text.replace(/\s+/g, ' ').trim(),
        fields: fields.map(field => normalise('text', field, { app, html, policy })),
        cookies: Object.fromEntries((await context.cookies()).map(({ name, value }) => [name, value])),
        complaints: [...new Set(complaints.map(complaint => normalise('complaint', complaint)))].sort(),
        ...writesOf(app, earlierRequests),
      }
    },
  }
}
