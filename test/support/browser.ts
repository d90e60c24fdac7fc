import { chromium } from 'playwright-core'
import { onFileEnd } from './processes'
import { findProgram } from './programs'

let launching

/** The headless shell is Chromium without its windows. It opens a page in a new profile for less than half the processor time. */
async function launch() {
  const browser = await chromium.launch({ executablePath: findProgram('chromium-headless-shell') ?? findProgram('chromium') })
  onFileEnd(() => browser.close())
  return browser
}

/** A fresh profile, in the one browser that the tests of a file share. */
export async function newProfile(options) {
  return (await (launching ??= launch())).newContext(options)
}

/** A page in a fresh profile, with what it complained of and what it requested. */
export async function watchPage(url) {
  const page = await (await newProfile()).newPage()
  const complaints = []
  const requests = []
  page.on('console', (message) => {
    if (['warning', 'error'].includes(message.type()) && !message.location().url.endsWith('/favicon.ico')) complaints.push(message.text())
  })
  page.on('pageerror', error => complaints.push(error.message))
  page.on('request', request => requests.push(request.url()))
  await page.goto(url)
  return { page, complaints, requests }
}

/** As `watchPage`, once Nuxt has hydrated it. */
export async function openPage(url) {
  const watched = await watchPage(url)
  await watched.page.waitForFunction(() => window.useNuxtApp?.().isHydrating === false)
  return watched
}
