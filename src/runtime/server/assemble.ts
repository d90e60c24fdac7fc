import type { H3Event } from 'h3'
import { getRouteRules, useNitroApp } from 'nitropack/runtime'
import type { NitroRouteRules } from 'nitropack/types'
import { build } from '#nuxt-jit/build'
import { Purger } from '../cdn/purger'
import { carriesPass } from '../draft/passes'
import { describeError } from '../errors'
import { matchNames } from '../options'
import { switchToBuild } from '../prerender/deploy'
import { watchFetch } from '../prerender/fetch-watch'
import { Hits } from '../prerender/hits'
import { JobRunner } from '../prerender/job-runner'
import { importLegacyManifest } from '../prerender/legacy-manifest'
import { createOperations, type Operations } from '../prerender/operations'
import { reclaimOrphans } from '../prerender/orphans'
import { renderHere } from '../prerender/render-source'
import { Renderer } from '../prerender/renderer'
import { createReporter } from '../prerender/report'
import { splitQuery } from '../prerender/route'
import { Scheduler } from '../prerender/scheduler'
import { startUpkeep } from '../prerender/upkeep'
import { Visits } from '../prerender/visits'
import type { Assets } from '../store/build-assets'
import { PageMemory } from '../store/memory'
import { PageFiles } from '../store/page-files'
import { PageStore } from '../store/page-store'
import { PublicFolder } from '../store/public-folder'
import type { Registry } from '../store/registry'
import { openRegistry } from '../store/sqlite/open'
import { createHooks } from './hooks'
import { shareAssets, takeOverBuiltPages } from './public-assets'
import { locateFolders, useSettings } from './settings'
import { state } from './state'
import { ThreadPool } from './threads/pool'
import type { ServingSide } from './threads/protocol'
import { joinServingThread } from './threads/render-thread'

/** The parts that exist only where pages are stored. */
export interface Storage {
  operations: Operations
  registry: Registry
  hits: Hits
  visits: Visits
  startRendering(): Promise<void>
  close(): Promise<void>
}

function rulesOfRoute(route: string): NitroRouteRules {
  return getRouteRules({ path: useSettings().site.base + route, context: {} } as H3Event)
}

function createRenderer(shipped: ReadonlySet<string>): Renderer {
  const { options, site } = useSettings()
  watchFetch()
  return new Renderer({
    site,
    timeout: options.renderTimeout,
    hasPayloads: build.hasPayloads,
    localFetch: (url, init) => useNitroApp().localFetch(url, init),
    rulesOfRoute,
    rulesOfEvent: getRouteRules,
    isIgnoredCookie: matchNames(options.ignoreCookies),
    reservation(route) {
      const [path] = splitQuery(route)
      const file = path.slice(1)
      if (shipped.has(file) || shipped.has(file ? `${file}/index.html` : 'index.html')) return 'It is a file of the build, which is never overwritten.'
      if (build.apiRoutes.includes(path) || path.startsWith('/__nuxt_')) return 'It is an internal route, which is never stored.'
    },
  })
}

/** For development and preview servers. */
export function assembleLive(): Operations {
  const { site, log } = useSettings()
  return createOperations({ site, log, hooks: createHooks(log), renderer: createRenderer(new Set()) })
}

export function assembleThread(started: () => Promise<void> | undefined): ServingSide {
  const renderer = createRenderer(new Set(Object.keys(takeOverBuiltPages())))
  return joinServingThread(renderHere(renderer, useSettings().options.shareFetches), started)
}

export async function assembleStorage(assets: Assets): Promise<Storage> {
  const { options, site, log, cdn } = useSettings()
  const { entry, builtPublicDir, outputDir } = await locateFolders()
  const { concurrency, maxPages } = options
  const shipped = new Set(Object.keys(assets))
  const folder = new PublicFolder(outputDir, shipped)
  const files = new PageFiles(folder)
  const { registry, wasLost } = await openRegistry(options.dataDir, { disk: files, hasCdn: !!cdn }, log)
  const memory = new PageMemory(options.memory, registry, files, cdn)
  const store = new PageStore(registry, files, maxPages)
  const renderer = createRenderer(shipped)
  const scheduler = new Scheduler({
    registry,
    store,
    concurrency,
    render: (route, jobClock) => source.render(route, jobClock),
    report: createReporter(log),
  })
  const purger = cdn && new Purger(cdn, registry, log)
  const spread = (): Promise<string | undefined> => registry.settle().then(() => purger?.flush())
  const runner = new JobRunner({ spread, registry, scheduler, site, concurrency, isStorable: route => !renderer.objection(route, true), onIdle: () => source.clearShare() })
  const operations: Operations = createOperations({ site, log, renderer, hooks: createHooks(log), storage: { registry, runner, spread } })
  const threads = options.workers ? new ThreadPool({ entry, log, size: options.workers, renderTimeout: options.renderTimeout, servingSide: { ...operations, clock: () => registry.clock(), isCurrent: (tags, since) => registry.isCurrent(tags, since) } }) : undefined
  const source = threads ?? renderHere(renderer, options.shareFetches)
  const visits = new Visits({ registry, memory, scheduler, maxPages })
  const hits = new Hits({ site, memory, store, cdn, isDraft: req => carriesPass(req.headers.cookie, state.token), refresh: entry => visits.refresh(entry).catch(error => log.error(describeError(error))) })

  try {
    folder.clearStaging()
    await reclaimOrphans(registry, folder, new Set(build.pages.map(page => page.file)))
    if (folder.root !== builtPublicDir) shareAssets(folder, builtPublicDir, assets)
  }
  catch (error) {
    log.warn(`Pages cannot be written and will be rendered live: ${describeError(error)}. Make the folder writable, or set jitPrerender.outputDir.`)
  }
  await switchToBuild(build, {
    registry,
    store,
    files,
    builtPublicDir,
    wasLost,
    rulesOf: rulesOfRoute,
  })
  await importLegacyManifest(outputDir, registry, site, log)

  let stopUpkeep = (): void => {}
  return {
    registry,
    hits,
    visits,
    operations,
    async startRendering() {
      await threads?.start()
      scheduler.resume()
      stopUpkeep = startUpkeep({ registry, store, scheduler, runner, operations, purger, log, concurrency })
    },
    async close() {
      stopUpkeep()
      await scheduler.drain()
      await threads?.close()
      await store.flushUses()
    },
  }
}
