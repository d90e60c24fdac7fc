import { existsSync, mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { checkTag, checkGroupFor } from '../../src/runtime/model/recorded-tags'
import { ClusterQueue } from '../../src/runtime/queue/cluster-queue'
import { JobRunner } from '../../src/runtime/jobs/job-runner'
import { createOperations } from '../../src/runtime/operations/operations'
import { Scheduler } from '../../src/runtime/queue/scheduler'
import { Hits } from '../../src/runtime/serve/hits'
import { Matcher } from '../../src/runtime/serve/matcher'
import { PageMemory } from '../../src/runtime/serve/memory'
import { Refreshes } from '../../src/runtime/serve/refreshes'
import { Visits } from '../../src/runtime/serve/visits'
import { PageStore } from '../../src/runtime/store/page-store'
import { openBackend } from '../support/backends'

const site = { origin: 'http://localhost', base: '', origins: [], buildId: '', isBuilt: () => false, isIgnoredParameter: () => false }

/** A test makes a thousand worlds, which takes half the time in a file system that has no disk to flush to. */
const PARENT_DIR = existsSync('/dev/shm') ? '/dev/shm' : tmpdir()

export const LISTS = ['menu', 'search']

/** No webhook names a list, so a page has only its check tag. */
const toTag = ([name, version]) => LISTS.includes(name) ? checkTag(checkGroupFor('cms', 'open'), name, String(version)) : name

/** The real store and pool on real files, around renders that end only when the test says so. */
export async function createWorld(read, redis, { concurrency = 2 } = {}) {
  const { backend, registry, folder, files, close } = await openBackend({ redis, dir: mkdtempSync(join(PARENT_DIR, 'nuxt-jit-')) })
  const memory = new PageMemory(1, registry, files)
  const store = new PageStore(registry, files, 100)
  const inFlight = []

  function render(route) {
    const data = read(route)
    const content = { body: Buffer.from(JSON.stringify(data)), headers: { 'content-type': 'text/html' } }
    const rendered = { kind: 'content', content, tags: Object.entries(data).map(toTag), discovered: [], isPage: true }
    return new Promise(resolve => inFlight.push(kind => resolve(kind ? { kind, tags: [], error: kind } : rendered)))
  }

  const scheduler = new Scheduler({ registry, store, render, report() {}, concurrency })
  const queue = redis ? new ClusterQueue({ ...backend, scheduler, concurrency }) : scheduler
  const propagate = () => registry.awaitPeers()
  const runner = new JobRunner({ registry, queue, site, propagate, minSharedPages: 1, events: { emit() {} } })
  const matcher = new Matcher(site, { watchReads: true })
  const visits = new Visits({ registry, memory, matcher, queue, maxPages: 100, maxVariants: 32, queueTimeoutMs: 60_000, overflow: {}, explain() {} })
  const refreshes = new Refreshes({ registry, queue, concurrency, onError() {} })
  const hits = new Hits({ site, matcher, registry, memory, store, isDraft: () => false, refresh: entry => refreshes.add(entry) })
  queue.resume()

  return {
    operations: createOperations({ site, hooks: { call() {}, has: () => false }, storage: { registry, runner, propagate } }),
    inFlight,
    registry,
    queue,
    store,
    /** The data that a visitor gets, or nothing for a live render. */
    visit: url => new Promise((resolve) => {
      const answer = body => resolve(body && JSON.parse(body))
      const miss = () => visits.resolve({ target: { route: url, part: 'body' }, headers: {}, encoding: 'identity' }).then(stored => answer(stored.reply?.body))
      hits.serve({ method: 'GET', url, headers: {} }, { req: { socket: {} }, writeHead: () => ({ end: answer }) }, miss)
    }),
    onDisk: route => JSON.parse(folder.read(`${route}/index.html`)?.bytes ?? 'null'),
    async settle() {
      for (let turn = 0; turn < 8; turn++) await (redis ? registry.clock() : nextTurn())
    },
    close,
  }
}
