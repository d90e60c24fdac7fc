import { posix } from 'node:path'
import { identifyPath } from '../model/route'
import { allFiles, HTML_FILE } from '../store/file-names'
import type { PublicFolder } from '../store/public-folder'
import type { Imports } from '../store/registry/pages'

/**
 * An empty registry knows nothing of the pages that a lost one left in the folder. No invalidation
 * would reach them, while a web server went on serving them. They are removed and rendered again.
 */
export async function reclaimOrphans(registry: Imports, folder: PublicFolder, builtFiles: ReadonlySet<string>): Promise<void> {
  const source = 'orphans'
  if (await registry.hasImported(source)) return
  const files = new Set(folder.list())
  // Compressed twins mark a file as ours. Anything else may be the user's.
  const orphans = [...files].filter(file => files.has(`${file}.br`) && files.has(`${file}.gz`)
    && !folder.isShipped(file) && !builtFiles.has(file) && !/(?:^|\/)(?:_nuxt\/|\.jit-staging\/|_payload\.json$)/.test(file))
  const routes = orphans.filter(file => !file.startsWith('.jit/')).map((file) => {
    const path = posix.basename(file) === HTML_FILE ? posix.dirname(file) : file
    return identifyPath(encodeURI(`/${path}`))
  })
  folder.remove(orphans.flatMap(allFiles))
  await registry.importOnce(source, routes.flatMap(route => typeof route === 'string' ? [[route, []] as [string, string[]]] : []))
}
