import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished } from 'vitest'
import { startApp } from './app'
import { startBackEnd } from './back-end'
import { buildFixture } from './build'
import { openBrowser } from './comparison/browser'
import { outcomesOf } from './comparison/outcomes'
import { visit } from './comparison/visitors'
import { skippingOwnWrites, withWrites } from './comparison/writes'

export { openBrowser } from './comparison/browser'
export { AGENTS, headersOf, ORDINARY, visit } from './comparison/visitors'

/** What to lay over a fixture's config to get the build with the module. */
export const WITH_MODULE = { modules: ['nuxt-jit'] }

/** The outputs of one fixture without the module, `plain`, and with it, `jit`. */
export async function buildPair(name) {
  return { plain: (await buildFixture(name)).output, jit: (await buildFixture(name, WITH_MODULE)).output }
}

/** With `answer`, the app gets a back end of its own, whose URL is `backEnd` in its runtime config. */
async function startWithBackEnd(output, answer, settings) {
  if (!answer) return startApp(output, settings)
  const backEnd = await startBackEnd(answer)
  return skippingOwnWrites({ ...await startApp(output, { ...settings, env: { ...settings.env, NUXT_BACK_END: backEnd.url } }), backEnd })
}

/** Runs one build until the test ends. */
async function startForTest(output, answer, settings) {
  const app = await startWithBackEnd(output, answer, settings)
  onTestFinished(() => app.stop())
  return app
}

/** Runs only the build with the module, for a test that compares nothing. It takes the settings of `startPair`. */
export const startWithModule = ({ jit, node }, { backEnd, ...settings } = {}) => startForTest(jit, backEnd, { node, ...settings })

/**
 * Runs both builds until the test ends, so that each test begins with an empty store. A restart reads `env` again.
 * `backEnd` is an `answer` for `startBackEnd`, and `env`, `options` and `base` are as for `startApp`.
 */
export async function startPair(outputs, { env, options, base, backEnd } = {}) {
  const [plain, jit] = await Promise.all([
    startForTest(outputs.plain, backEnd, { node: outputs.node, env, healthy: false }),
    startWithModule(outputs, { env, options, base, backEnd }),
  ])
  return { plain, jit, env }
}

const sharedApps = []

/** A server that runs until the file ends, and for which no earlier test has named any of `pages`. One is started if there is none. */
function sharedApp(output, settings, pages = []) {
  const key = JSON.stringify([output, settings])
  let shared = sharedApps.find(other => other.key === key && !pages.some(page => other.pages.includes(page)))
  if (!shared) sharedApps.push(shared = { key, pages: [], starting: startApp(output, settings) })
  shared.pages.push(...pages)
  return shared.starting
}

/**
 * A cheaper `startPair`, for a test that neither restarts an app nor changes its data.
 *
 * The app without the module stores no pages, so one server does for all tests of a file. The app with the module is new, unless the test
 * lists in `pages` all those that it is about. It then gets a server that may have served other tests, but has not yet seen these pages.
 */
export async function sharePair(outputs, { env, options, pages } = {}) {
  const { node } = outputs
  const [plain, jit] = await Promise.all([
    sharedApp(outputs.plain, { node, env, healthy: false }),
    // The module takes a path with and without its last slash for one page.
    pages ? sharedApp(outputs.jit, { node, env, options }, pages.map(page => page.replace(/\/$/, ''))) : startWithModule(outputs, { env, options }),
  ])
  return { plain, jit }
}

/** Does the same to both apps, or to both browsers. */
export async function onBoth(pair, action) {
  const [plain, jit] = await Promise.all([action(pair.plain), action(pair.jit)])
  return { plain, jit }
}

/**
 * Sends one visitor to both apps. Returns what each app answered, as `plain` and `jit`, and the module's cache status, as `cache`.
 * `plain` equals `jit` unless they differ in something that `comparison/allowed.ts` does not list.
 *
 * Each has `status`, `headers`, `cookies`, `head`, `body`, `payload`, `writes` (as `POST /path`) and `written` (with query and body).
 * To keep assertions short, each also has `type`, `text`, `title`, `canonical`, `location` and a few more headers.
 * `expectedWrites` is the number of writes to wait for.
 */
export async function compare(pair, path, visitor, expectedWrites) {
  const { result: responses, ...writes } = await withWrites(pair, () => onBoth(pair, app => visit(app, path, visitor)), expectedWrites)
  const { plain, jit } = await outcomesOf(pair, responses)
  return { plain: { ...plain, ...writes.plain }, jit: { ...jit, ...writes.jit }, cache: responses.jit.cache, headers: responses.jit.headers }
}

/** Expects the same answer from both apps. It must also match `expected`, or a fixture that is broken in both builds would pass. */
export async function expectAlike(pair, path, visitor, expected) {
  const { plain, jit, ...answer } = await compare(pair, path, visitor, expected.writes?.length)
  expect(plain, `${path} without the module`).toMatchObject(expected)
  expect(jit, `${path} with the module`).toEqual(plain)
  return answer
}

/** As `expectAlike`, and the module must have rendered the page live and forbidden shared caches to keep it. */
export async function expectLive(pair, path, visitor, expected) {
  const { cache, headers } = await expectAlike(pair, path, visitor, expected)
  expect({ cache, cacheControl: headers['cache-control'] }, path).toEqual({ cache: 'BYPASS', cacheControl: expect.stringContaining('private') })
}

/** As `expectAlike`, repeated until the answer is a hit. A variant's first visits may be rendered live while its copy is made. */
export async function expectStored(pair, path, visitor, expected) {
  await expectAlike(pair, path, visitor, expected)
  const deadline = Date.now() + 5000
  let cache
  // Not `expect.poll`, which would try again after a difference too.
  while ((cache = (await expectAlike(pair, path, visitor, expected)).cache) !== 'HIT' && Date.now() < deadline) await sleep(250)
  expect(cache, path).toBe('HIT')
}

export const openBrowsers = (pair, visitor) => onBoth(pair, app => openBrowser(app, visitor))

/** Expects the same address, document, form values, cookies, console and writes in both browsers. They must also match `expected`. */
export async function expectSameView(browsers, expected, message = 'the page') {
  await expect.poll(browsers.plain.look, { timeout: 5000, message: `${message} without the module` }).toMatchObject(expected)
  // Either page may still be changing, so each attempt reads both.
  await expect.poll(async () => {
    const { plain, jit } = await onBoth(browsers, browser => browser.look())
    expect(jit, `${message} with the module`).toEqual(plain)
    return true
  }, { timeout: 5000 }).toBe(true)
}
