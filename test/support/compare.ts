import { chromium } from 'playwright-core'
import { expect, onTestFinished } from 'vitest'
import { startApp } from './app'
import { startBackEnd } from './back-end'
import { buildFixture } from './build'
import { NITRO } from './nitro'
import { onFileEnd } from './processes'
import { findProgram } from './programs'

/** What to lay over a fixture's config to get the build with the module. */
export const WITH_MODULE = { modules: ['nuxt-jit'] }

export const AGENTS = {
  desktop: 'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  firefox: 'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0',
  iphone: 'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  android: 'Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36',
  ipad: 'Mozilla/5.0 (iPad; CPU OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  crawler: 'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)',
}

/** A visitor is `{ agent, language, cookies, address, headers }`, all optional. The default is an English desktop browser. */
export const ORDINARY = { cookies: { _ga: 'GA1.1.1234567890.1700000000', _fbp: 'fb.1.1700000000.987654321', i18n_redirected: 'en' } }

export function headersOf({ agent = AGENTS.desktop, language = 'en-US', cookies = {}, address, headers } = {}) {
  const all = {
    'user-agent': agent,
    'accept': 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
    'accept-language': language && `${language},${language.slice(0, 2)};q=0.9`,
    'cookie': Object.entries(cookies).map(pair => pair.join('=')).join('; '),
    'x-forwarded-for': address,
    ...headers,
  }
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value))
}

export const visit = (app, path, visitor) => app.get(path, { headers: headersOf(visitor) })

/** The outputs of one fixture without the module, `plain`, and with it, `jit`. */
export async function buildPair(name) {
  return { plain: (await buildFixture(name)).output, jit: (await buildFixture(name, WITH_MODULE)).output }
}

/** With `answer`, the app gets a back end of its own, whose URL is `backEnd` in its runtime config. */
async function startWithBackEnd(output, answer, settings) {
  if (!answer) return startApp(output, settings)
  const backEnd = await startBackEnd(answer)
  return { ...await startApp(output, { ...settings, env: { ...settings.env, NUXT_BACK_END: backEnd.url } }), backEnd }
}

/**
 * Runs both builds until the test ends, so that each test begins with an empty store. A restart reads `env` again.
 * `backEnd` is an `answer` for `startBackEnd`.
 */
export async function startPair({ plain, jit, node }, { env, options, backEnd } = {}) {
  const [plainApp, jitApp] = await Promise.all([
    startWithBackEnd(plain, backEnd, { node, env, healthy: false }),
    startWithBackEnd(jit, backEnd, { node, env, options }),
  ])
  onTestFinished(() => Promise.all([plainApp.stop(), jitApp.stop()]))
  return { plain: plainApp, jit: jitApp, env }
}

/** Does the same to both apps, or to both browsers. */
export async function onBoth(pair, action) {
  const [plain, jit] = await Promise.all([action(pair.plain), action(pair.jit)])
  return { plain, jit }
}

const textOf = html => html.replace(/<(head|script|style)\b[\s\S]*?<\/\1>|<!--[\s\S]*?-->/g, '').replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ').trim()

/** A stored page gives a cookie's end as an age. */
const withoutLifetime = line => line.replace(/; (?:Expires=[^;]*|Max-Age=[1-9]\d*)/g, '')

/** On Nitro 3, Nuxt sends an error page's cookie twice if the clock's second has changed during the render. */
const withoutRepeats = lines => NITRO === 3 ? [...new Set(lines)] : lines

/** Nitro 3 may leave a status without its phrase, where the module lets Node add the usual one. */
const withoutPhrase = complaint => NITRO === 3 ? complaint.replace(/(?<=a status of \d+) \(.*\)$/, '') : complaint

const COMPARED_HEADERS = ['location', 'www-authenticate', 'x-robots-tag', 'access-control-allow-origin']

function outcomeOf({ status, headers, text }) {
  const type = headers['content-type']?.split(';')[0]
  return {
    status,
    type,
    ...Object.fromEntries(COMPARED_HEADERS.map(name => [name, headers[name]])),
    // An error in JSON has the server's own port.
    text: textOf(text).replace(/127\.0\.0\.1:\d+/g, 'server'),
    canonical: /<link [^>]*rel="canonical" href="([^"]*)"/.exec(text)?.[1],
    cookies: withoutRepeats((headers['set-cookie'] ?? []).map(withoutLifetime)).sort(),
  }
}

/** What one visitor gets from each app, and how the module answered. */
export async function compare(pair, path, visitor) {
  const { plain, jit } = await onBoth(pair, app => visit(app, path, visitor))
  return { plain: outcomeOf(plain), jit: outcomeOf(jit), cache: jit.cache, headers: jit.headers }
}

/** Expects the same from both apps. `expected` pins the plain app's answer, so that a broken fixture cannot pass by agreeing with itself. */
export async function expectAlike(pair, path, visitor, expected) {
  const { plain, jit, ...answer } = await compare(pair, path, visitor)
  expect(plain, `${path} without the module`).toMatchObject(expected)
  expect(jit, `${path} with the module`).toEqual(plain)
  return answer
}

/** Alike, and from a live render that no cache in front may keep. */
export async function expectLive(pair, path, visitor, expected) {
  const { cache, headers } = await expectAlike(pair, path, visitor, expected)
  expect({ cache, cacheControl: headers['cache-control'] }, path).toEqual({ cache: 'BYPASS', cacheControl: expect.stringContaining('private') })
}

/** Alike on every visit, and soon from the store. A variant's first visit may be live while its copy is made. */
export async function expectStored(pair, path, visitor, expected) {
  await expectAlike(pair, path, visitor, expected)
  await expect.poll(async () => (await visit(pair.jit, path, visitor)).cache, { timeout: 5000, interval: 250, message: path }).toBe('HIT')
  expect((await expectAlike(pair, path, visitor, expected)).cache, path).toBe('HIT')
}

let launching

/** A visitor's own profile in Chromium, until the test ends. */
export async function openBrowser(app, { agent = AGENTS.desktop, language = 'en-US', cookies = {}, address } = {}) {
  launching ??= chromium.launch({ executablePath: findProgram('chromium') }).then(browser => (onFileEnd(() => browser.close()), browser))
  const context = await (await launching).newContext({ userAgent: agent, locale: language, extraHTTPHeaders: address ? { 'x-forwarded-for': address } : {} })
  onTestFinished(() => context.close())
  const setCookies = values => context.addCookies(Object.entries(values).map(([name, value]) => ({ name, value, url: app.url })))
  await setCookies(cookies)

  const page = await context.newPage()
  const complaints = []
  const requests = []
  const pending = new Set()
  page.on('console', (message) => {
    if (['warning', 'error'].includes(message.type()) && !message.location().url.endsWith('/favicon.ico')) complaints.push(message.text().replaceAll(app.url, ''))
  })
  page.on('pageerror', error => complaints.push(error.message))
  page.on('request', (request) => {
    pending.add(request)
    requests.push(request.url().replace(app.url, ''))
  })
  page.on('response', response => pending.delete(response.request()))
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
      await page.goto('about:blank')
      pending.clear()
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
    look: async () => ({
      path: page.url().replace(app.url, ''),
      // eslint-disable-next-line unicorn/prefer-dom-node-text-content -- scripts are not visible text
      text: (await page.innerText('body')).replace(/\s+/g, ' ').trim(),
      cookies: Object.fromEntries((await context.cookies()).map(({ name, value }) => [name, value])),
      complaints: [...new Set(complaints.map(withoutPhrase))].sort(),
    }),
  }
}

export const openBrowsers = (pair, visitor) => onBoth(pair, app => openBrowser(app, visitor))

/** Expects the same address, text, cookies and console in both browsers. `expected` pins those of the plain one. */
export async function expectSameView(browsers, expected, message = 'the page') {
  await expect.poll(browsers.plain.look, { timeout: 5000, message: `${message} without the module` }).toMatchObject(expected)
  // Either may still be painting, so both are read again.
  await expect.poll(async () => {
    const { plain, jit } = await onBoth(browsers, browser => browser.look())
    expect(jit, `${message} with the module`).toEqual(plain)
    return true
  }, { timeout: 5000 }).toBe(true)
}
