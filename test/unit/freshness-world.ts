import { setImmediate as nextTurn } from 'node:timers/promises'
import { Hits } from '../../src/runtime/prerender/hits'
import { JobRunner } from '../../src/runtime/prerender/job-runner'
import { createOperations } from '../../src/runtime/prerender/operations'
import { Scheduler } from '../../src/runtime/prerender/scheduler'
import { Visits } from '../../src/runtime/prerender/visits'
import { PageMemory } from '../../src/runtime/store/memory'
import { PageStore } from '../../src/runtime/store/page-store'
import { openBackend } from '../support/backends'

const site = { origin: 'http://localhost', base: '', buildId: '', isIgnoredParameter: () => false }

/** The real store and pool on real files, around renders that end only when the test says so. */
export async function createWorld(read, redis) {
  const { backend, registry, folder, files, close } = await openBackend({ redis })
  const memory = new PageMemory(1, registry, files)
  const store = new PageStore(registry, files, 100)
  const inFlight = []

  function render(route) {
    const data = read(route)
    const content = { body: Buffer.from(JSON.stringify(data)), headers: { 'content-type': 'text/html' } }
    const rendered = { kind: 'content', content, tags: Object.keys(data), discovered: [], isPage: true }
    return new Promise(resolve => inFlight.push(kind => resolve(kind ? { kind, tags: [], error: kind } : rendered)))
  }

  const queue = backend.queueFor(new Scheduler({ registry, store, render, report() {}, concurrency: 2 }))
  const spread = () => registry.settle()
  const runner = new JobRunner({ registry, queue, site, spread, events: { emit() {} }, isStorable: () => true })
  const visits = new Visits({ registry, memory, queue, maxPages: 100 })
  const hits = new Hits({ site, registry, memory, store, isDraft: () => false, refresh: entry => visits.refresh(entry).catch(() => {}) })
  queue.resume()

  return {
    operations: createOperations({ site, hooks: { call() {}, has: () => false }, storage: { registry, runner, spread } }),
    inFlight,
    /** The data that a visitor gets, or nothing for a live render. */
    visit: url => new Promise((resolve) => {
      const answer = body => resolve(body && JSON.parse(body))
      const miss = () => visits.store({ route: url, part: 'body' }, 'identity').then(stored => answer(stored?.reply.body))
      hits.serve({ method: 'GET', url, headers: {}, socket: {} }, { writeHead: () => ({ end: answer }) }, miss)
    }),
    onDisk: route => JSON.parse(folder.read(`${route}/index.html`)?.bytes ?? 'null'),
    async settle() {
      for (let turn = 0; turn < 8; turn++) await (redis ? registry.clock() : nextTurn())
    },
    close,
  }
}
