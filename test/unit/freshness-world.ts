import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Hits } from '../../src/runtime/prerender/hits'
import { JobRunner } from '../../src/runtime/prerender/job-runner'
import { createOperations } from '../../src/runtime/prerender/operations'
import { Scheduler } from '../../src/runtime/prerender/scheduler'
import { Visits } from '../../src/runtime/prerender/visits'
import { PageMemory } from '../../src/runtime/store/memory'
import { PageFiles } from '../../src/runtime/store/page-files'
import { PageStore } from '../../src/runtime/store/page-store'
import { PublicFolder } from '../../src/runtime/store/public-folder'
import { SqliteRegistry } from '../../src/runtime/store/sqlite/registry'

const site = { origin: 'http://localhost', base: '', buildId: '', isIgnoredParameter: () => false }

/** The real store and pool on real files, around renders that end only when the test says so. */
export async function createWorld(read) {
  const dir = mkdtempSync(join(tmpdir(), 'nuxt-jit-'))
  const folder = new PublicFolder(dir, new Set())
  const files = new PageFiles(folder)
  const registry = await SqliteRegistry.open(join(dir, 'registry.sqlite'), { disk: files })
  const memory = new PageMemory(1, registry, files)
  const store = new PageStore(registry, files, 100)
  const inFlight = []

  function render(route) {
    const data = read(route)
    const content = { body: Buffer.from(JSON.stringify(data)), headers: { 'content-type': 'text/html' } }
    const rendered = { kind: 'content', content, tags: Object.keys(data), discovered: [], isPage: true }
    return new Promise(resolve => inFlight.push(kind => resolve(kind ? { kind, tags: [], error: kind } : rendered)))
  }

  const scheduler = new Scheduler({ registry, store, render, report() {}, concurrency: 2 })
  const spread = () => registry.settle()
  const runner = new JobRunner({ registry, scheduler, site, concurrency: 2, isStorable: () => true, spread })
  const visits = new Visits({ registry, memory, scheduler, maxPages: 100 })
  const hits = new Hits({ site, memory, store, isDraft: () => false, refresh: entry => visits.refresh(entry) })
  scheduler.resume()

  return {
    operations: createOperations({ site, hooks: { call() {}, has: () => false }, storage: { registry, runner, spread } }),
    inFlight,
    /** The data that a visitor gets, or nothing for a live render. */
    visit: url => new Promise((resolve) => {
      const answer = body => resolve(body && JSON.parse(body))
      const miss = () => visits.store({ route: url, part: 'body' }, 'identity').then(stored => answer(stored?.reply.body))
      hits.serve({ method: 'GET', url, headers: {} }, { writeHead: () => ({ end: answer }) }, miss)
    }),
    onDisk: route => JSON.parse(folder.read(`${route}/index.html`)?.bytes ?? 'null'),
    async settle() {
      for (let turn = 0; turn < 8; turn++) await nextTurn()
    },
    async close() {
      await registry.close()
      rmSync(dir, { recursive: true })
    },
  }
}
