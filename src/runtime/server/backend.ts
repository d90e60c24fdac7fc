import { build } from '#nuxt-jit/build'
import { packThreadUrl } from '#nuxt-jit/pack-thread'
import { describeError } from '../core/errors'
import { reclaimOrphans } from '../jobs/orphans'
import type { RenderQueue } from '../jobs/queue'
import type { Scheduler } from '../jobs/scheduler'
import type { Backend } from '../store/backend'
import type { Assets } from '../store/build-assets'
import { Packer } from '../store/packer'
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

interface Opened {
  backend: Backend
  files: PageFiles
  wasLost: boolean
  /** The queue in front of this process's renders. */
  queueFor: (scheduler: Scheduler) => RenderQueue
}

/** Readies this machine's folder and registry file, and with `redisUrl` puts the cluster over them. */
export async function openBackend(assets: Assets, { outputDir, builtPublicDir }: Folders): Promise<Opened> {
  const { options, log, cdn, identity } = useSettings()
  const folder = new PublicFolder(outputDir, new Set(Object.keys(assets)))
  const files = new PageFiles(folder, new Packer(new URL(packThreadUrl)))
  const { db, wasLost } = await openRegistryFile(options.dataDir, log)
  const common = { build: identity, hasCdn: !!cdn }
  const local = new SqliteRegistry(db, { ...common, disk: files })
  try {
    folder.clearStaging()
    await reclaimOrphans(local, folder, new Set(build.pages.map(page => page.file)))
    if (folder.root !== builtPublicDir) shareAssets(folder, builtPublicDir, assets)
  }
  catch (error) {
    log.warn(
      `Pages cannot be written and will be rendered live: ${describeError(error)}. Make the folder writable, or set jitPrerender.outputDir.`,
    )
  }
  if (!options.redisUrl) return { files, wasLost, backend: openMachine(local, log), queueFor: scheduler => scheduler }

  // Loaded only here, so that one machine needs neither ioredis nor BullMQ.
  const [{ openCluster }, { ClusterQueue }] = await Promise.all([import('../store/redis/backend'), import('../jobs/cluster-queue')])
  const backend = openCluster({
    ...common,
    ...!options.token && { token: () => state.token, onToken: takeClusterToken },
    db,
    files,
    log,
    url: options.redisUrl,
    prefix: options.redisPrefix,
    retentionMs: options.redisRetention * 1000,
  })
  return { files, wasLost, backend, queueFor: scheduler => new ClusterQueue({ ...backend, scheduler, concurrency: options.concurrency }) }
}
