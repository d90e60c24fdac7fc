import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { normalise } from './allowed'

/** No event says that an app has nothing more to send. It counts as done once its back end has had no request for this many milliseconds. */
const QUIET = 40
/** How many milliseconds to wait for a write that the test expects, or that only one of the apps has sent so far. */
const PATIENCE = 2000

/** For each back end, how many of its requests the comparisons have dealt with. */
const compared = new WeakMap()

/** The writes that an app's back end received after its first `since` requests. Concurrent ones have no order, so they are sorted. */
export function writesOf(app, since) {
  const writes = app.backEnd?.requests.slice(since).filter(request => request.isWrite) ?? []
  return {
    writes: writes.map(({ method, path }) => `${method} ${path}`).sort(),
    written: writes.map(({ method, path, url, body }) => normalise('text', `${method} ${path}${url.search} ${body}`.trim(), { app })).sort(),
  }
}

/** Notes that a test has used one app outside a comparison. The next comparison then ignores the writes that came before it. */
export const skipWrites = app => void compared.delete(app.backEnd)

/** Wraps each method of the app that can cause a write, so that it calls `skipWrites` first. */
export function skippingOwnWrites(app) {
  const names = ['get', 'api', 'generate', 'invalidate', 'remove', 'start', 'restart']
  return { ...app, ...Object.fromEntries(names.map(name => [name, (...args) => (skipWrites(app), app[name](...args))])) }
}

async function untilQuiet(apps) {
  const count = () => apps.reduce((sum, app) => sum + app.backEnd.requests.length, 0)
  for (let before; before !== count(); await sleep(QUIET)) before = count()
}

/**
 * Runs `action`, and answers with its result and each app's writes. An app may send one after its response, so this waits until
 * both have sent the same writes, and no fewer than `atLeast`. A write that comes even later counts for the next comparison.
 */
export async function withWrites({ plain, jit }, action, atLeast = 0) {
  if (!plain.backEnd) return { result: await action(), plain: writesOf(plain), jit: writesOf(jit) }
  const apps = [plain, jit]
  const isContinued = apps.every(app => compared.has(app.backEnd))
  if (!isContinued && apps.some(app => app.backEnd.requests.length)) await untilQuiet(apps)
  const starts = apps.map(({ backEnd }) => isContinued ? compared.get(backEnd) : backEnd.requests.length)

  const result = await action()
  const deadline = Date.now() + PATIENCE
  let sent
  do {
    await untilQuiet(apps)
    sent = apps.map((app, index) => writesOf(app, starts[index]))
  } while (Date.now() < deadline && (sent[0].writes.length < atLeast || !isDeepStrictEqual(...sent)))
  for (const { backEnd } of apps) compared.set(backEnd, backEnd.requests.length)
  return { result, plain: sent[0], jit: sent[1] }
}
