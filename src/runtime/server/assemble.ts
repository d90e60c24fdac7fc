import { build } from '#nuxt-jit/build'
import { Purger } from '../cdn/purger'
import { carriesPass } from '../draft/passes'
import { describeError } from '../errors'
import { timeRender } from '../observe/metrics'
import { switchToBuild } from '../prerender/deploy'
import { Hits } from '../prerender/hits'
import { JobRunner, type JobRunnerParts } from '../prerender/job-runner'
import { importLegacyManifest } from '../prerender/legacy-manifest'
import { createOperations, type Operations } from '../prerender/operations'
import { renderHere } from '../prerender/render-source'
import { Reporter } from '../prerender/report'
import { Scheduler } from '../prerender/scheduler'
import { startUpkeep } from '../prerender/upkeep'
import { Visits } from '../prerender/visits'
import type { Assets } from '../store/build-assets'
import { type Entry, PageMemory } from '../store/memory'
import { PageStore } from '../store/page-store'
import type { Registry } from '../store/registry'
import { openBackend } from './backend'
import { takeOverBuiltPages } from './public-assets'
import { createRenderer, rulesOfRoute } from './renderer'
import { locateFolders, useSettings } from './settings'
import { state, type TaggedCache } from './state'
import { ThreadPool } from './threads/pool'
import type { ServingSide } from './threads/protocol'
import { joinServingThread } from './threads/render-thread'

/** The parts that exist only where pages are stored. */
export interface Storage {
  operations: Operations
  registry: Registry
  taggedCache: TaggedCache
  memory: PageMemory
  hits: Hits
  visits: Visits
  spread: JobRunnerParts['spread']
  whyUnstored(route: string): string | undefined
  startRendering(): Promise<void>
  close(): Promise<void>
}

/** For development and preview servers. */
export function assembleLive(): Operations {
  const { site, log, hooks } = useSettings()
  return createOperations({ site, log, hooks, renderer: createRenderer(new Set()) })
}

export function assembleThread(started: () => Promise<void> | undefined): { live: Operations, taggedCache: TaggedCache } {
  const { shareFetches, redisUrl } = useSettings().options
  const renderer = createRenderer(new Set(Object.keys(takeOverBuiltPages())))
  const serving = joinServingThread(renderHere(renderer, shareFetches), started)
  return { live: serving, taggedCache: { freshness: serving, sharedData: redisUrl ? serving : undefined } }
}

export async function assembleStorage(assets: Assets): Promise<Storage> {
  const { options, site, log, hooks, events, cdn } = useSettings()
  const { concurrency, maxPages, workers, renderTimeout } = options
  const folders = await locateFolders()
  const { backend, files, wasLost } = await openBackend(assets, folders)
  const { registry, sharedData } = backend

  const memory = new PageMemory(options.memory, registry, files, cdn)
  const store = new PageStore(registry, files, maxPages)
  const renderer = createRenderer(new Set(Object.keys(assets)))
  const reporter = new Reporter(log, events)
  const queue = backend.queueFor(new Scheduler({
    registry,
    store,
    concurrency,
    render: (route, jobClock) => timeRender(() => source.render(route, jobClock)),
    report: reporter.note.bind(reporter),
  }))
  const purger = cdn && new Purger(cdn, registry, log)
  const spread = (): Promise<string | undefined> => registry.settle().then(() => purger?.flush())
  const runner = new JobRunner({
    registry,
    queue,
    site,
    events,
    spread,
    readPage: route => store.readHtml(route),
    isStorable: route => !renderer.objection(route, true),
    onIdle: () => source.clearShare(),
  })
  const operations: Operations = createOperations({ site, log, renderer, hooks, storage: { registry, runner, spread } })
  const servingSide = { ...operations, ...sharedData, clock: registry.clock.bind(registry), isCurrent: registry.isCurrent.bind(registry) } as ServingSide
  const threads = workers ? new ThreadPool({ entry: folders.entry, size: workers, renderTimeout, servingSide, log }) : undefined
  const source = threads ?? renderHere(renderer, options.shareFetches)
  const visits = new Visits({ registry, memory, queue, maxPages })
  const refresh = (entry: Entry): Promise<void> => visits.refresh(entry).catch(error => log.error(describeError(error)))

  await backend.start(async (dropOtherBuild) => {
    await switchToBuild(build, { registry, store, files, wasLost, dropOtherBuild, builtPublicDir: folders.builtPublicDir, rulesOf: rulesOfRoute })
    await importLegacyManifest(folders.outputDir, registry, site, log)
  })

  let stopUpkeep = (): void => {}
  return {
    registry,
    memory,
    visits,
    operations,
    spread,
    whyUnstored: route => renderer.objection(route, true) ?? reporter.reasonFor(route),
    taggedCache: { freshness: registry, sharedData },
    hits: new Hits({ site, memory, store, registry, cdn, refresh, isDraft: req => carriesPass(req.headers.cookie, state.token) }),
    async startRendering() {
      await threads?.start()
      queue.resume()
      stopUpkeep = startUpkeep({ registry, store, queue, runner, operations, purger, log, concurrency })
    },
    async close() {
      stopUpkeep()
      await queue.drain()
      await threads?.close()
      if (!registry.trouble) await store.flushUses()
      await registry.close()
    },
  }
}
