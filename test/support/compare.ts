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

/**
 * All that one visitor gets from each app, and how the module answered. The two are equal if only what `comparison/allowed.ts` lists differs.
 * Each has `status`, `headers`, `cookies`, `head`, `body`, `payload`, `writes` (as `POST /path`) and `written` (with query and body),
 * and for short pins `type`, `text`, `title`, `canonical`, `location` and a few more headers. `expectedWrites` is how many to wait for.
 */
export async function compare(pair, path, visitor, expectedWrites) {
  const { result: responses, ...writes } = await withWrites(pair, () => onBoth(pair, app => visit(app, path, visitor)), expectedWrites)
  const { plain, jit } = await outcomesOf(pair, responses)
  return { plain: { ...plain, ...writes.plain }, jit: { ...jit, ...writes.jit }, cache: responses.jit.cache, headers: responses.jit.headers }
}

/** Expects the same from both apps. `expected` pins the plain app's answer, so that a broken fixture cannot pass by agreeing with itself. */
export async function expectAlike(pair, path, visitor, expected) {
  const { plain, jit, ...answer } = await compare(pair, path, visitor, expected.writes?.length)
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
  const deadline = Date.now() + 5000
  let cache
  // Not `expect.poll`, which would try again after a difference too.
  while ((cache = (await expectAlike(pair, path, visitor, expected)).cache) !== 'HIT' && Date.now() < deadline) await sleep(250)
  expect(cache, path).toBe('HIT')
}

export const openBrowsers = (pair, visitor) => onBoth(pair, app => openBrowser(app, visitor))

/** Expects the same address, document, form values, cookies, console and writes in both browsers. `expected` pins those of the plain one. */
export async function expectSameView(browsers, expected, message = 'the page') {
  await expect.poll(browsers.plain.look, { timeout: 5000, message: `${message} without the module` }).toMatchObject(expected)
  // Either may still be painting, so both are read again.
  await expect.poll(async () => {
    const { plain, jit } = await onBoth(browsers, browser => browser.look())
    expect(jit, `${message} with the module`).toEqual(plain)
    return true
  }, { timeout: 5000 }).toBe(true)
}
