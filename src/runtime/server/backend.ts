import { build } from '#nuxt-jit/build'
import { describeError } from '../errors'
import { reclaimOrphans } from '../prerender/orphans'
import type { Backend } from '../store/backend'
import type { Assets } from '../store/build-assets'
import { PageFiles } from '../store/page-files'
import { PublicFolder } from '../store/public-folder'
import { openMachine } from '../store/sqlite/backend'
import { openRegistryFile } from '../store/sqlite/open'
import { SqliteRegistry } from '../store/sqlite/registry'
import { shareAssets } from './public-assets'
import { type Folders, useSettings } from './settings'
import { state } from './state'
import { saveToken } from './token'

function takeClusterToken(token: string): void {
  if (token === state.token) return
  saveToken(useSettings().options.dataDir, token)
  state.token = token
}

/** Readies this machine's folder and registry file, and with `redisUrl` puts the cluster over them. */
export async function openBackend(assets: Assets, { outputDir, builtPublicDir }: Folders): Promise<{ backend: Backend, files: PageFiles, wasLost: boolean }> {
  const { options, log, cdn } = useSettings()
  const folder = new PublicFolder(outputDir, new Set(Object.keys(assets)))
  const files = new PageFiles(folder)
  const { db, wasLost } = await openRegistryFile(options.dataDir, log)
  const common = { build: build.id, hasCdn: !!cdn }
  const local = new SqliteRegistry(db, { ...common, disk: files })
  try {
    folder.clearStaging()
    await reclaimOrphans(local, folder, new Set(build.pages.map(page => page.file)))
    if (folder.root !== builtPublicDir) shareAssets(folder, builtPublicDir, assets)
  }
  catch (error) {
    log.warn(`Pages cannot be written and will be rendered live: ${describeError(error)}. Make the folder writable, or set jitPrerender.outputDir.`)
  }
  if (!options.redisUrl) return { files, wasLost, backend: openMachine(local, log) }

  // Loaded only here, so that one machine needs neither ioredis nor BullMQ.
  const { openCluster } = await import('../store/redis/backend')
  const backend = openCluster({
    ...common,
    ...!options.token && { token: () => state.token, onToken: takeClusterToken },
    db,
    files,
    log,
    url: options.redisUrl,
    prefix: options.redisPrefix,
    retentionMs: options.redisRetention * 1000,
    concurrency: options.concurrency,
  })
  return { files, wasLost, backend }
}
