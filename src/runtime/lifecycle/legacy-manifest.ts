import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { decodeText } from '../model/input'
import { parseRoute, type Site } from '../model/route'
import { parseTags } from '../model/tags'
import type { Imports } from '../store/registry/pages'
import { describeError, errorCode } from '../utils/errors'
import type { Log } from '../utils/log'

/** Imports the routes and tags from a manifest of the older module nuxt-jit-prerender, once. The pages themselves are rendered again. */
export async function importLegacyManifest(outputDir: string, registry: Imports, site: Site, log: Log): Promise<void> {
  const file = join(outputDir, '.cache-manifest.json')
  let entries: [string, unknown][]
  try {
    const { routeToTags } = JSON.parse(decodeText(await readFile(file)))
    if (!routeToTags || typeof routeToTags !== 'object' || Array.isArray(routeToTags)) throw new Error('it has no "routeToTags" object')
    entries = Object.entries(routeToTags)
  }
  catch (error) {
    if (errorCode(error) !== 'ENOENT') {
      log.warn(
        `${file} is damaged and was not imported: ${describeError(error)}. Mend or remove it; pages are stored again as they are visited.`,
      )
    }
    return
  }

  const problems: string[] = []
  const pages = entries.flatMap(([route, tags]): [string, string[]][] => {
    try {
      return [[parseRoute(route, site), parseTags(tags)]]
    }
    catch (error) {
      problems.push(describeError(error))
      return []
    }
  })
  if (!await registry.importOnce('.cache-manifest.json', pages)) return
  log.info(`Imported ${pages.length} routes from ${file}.`)
  if (problems.length) log.warn(`${problems.length} damaged entries of ${file} were left out. The first: ${problems[0]}`)
}
