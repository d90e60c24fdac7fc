import { join } from 'node:path'
import { useRuntimeConfig } from 'nitropack/runtime'
import { decodePath } from 'ufo'
import nitroAssets from '#nitro-internal-virtual/public-assets-data'
import { build } from '#nuxt-jit/build'
import { splitQuery, withoutBase } from '../prerender/route'
import { type Assets, publishAssets } from '../store/build-assets'
import type { PublicFolder } from '../store/public-folder'
import { useSettings } from './settings'

export function isPublicFile(url: string): boolean {
  const path = withoutBase(splitQuery(url)[0], useSettings().site)
  return !!path && Object.hasOwn(nitroAssets, decodePath(path))
}

/**
 * Takes the prerendered pages out of Nitro's list of public files, which is fixed, sizes and all,
 * and so must not serve what can change. Answers with the files that remain.
 */
export function takeOverBuiltPages(): Assets {
  const pageFiles = new Set(build.pages.flatMap(page => [page.file, page.payloadFile]))
  const shipped: Assets = {}
  for (const [url, asset] of Object.entries(nitroAssets)) {
    const file = asset.path.slice(build.publicDir.length + 1)
    if (pageFiles.has(file.replace(/\.(?:br|gz)$/, ''))) Reflect.deleteProperty(nitroAssets, url)
    else shipped[file] = asset
  }
  return shipped
}

/** Fills a separate `outputDir`, and has Nitro serve the previous build's files from there. */
export function shareAssets(folder: PublicFolder, dir: string, assets: Assets): void {
  const keptPrefix = useRuntimeConfig().app.buildAssetsDir.replace(/^\//, '')
  for (const [file, asset] of Object.entries(publishAssets(folder, { build: build.id, dir, assets, keptPrefix }))) {
    nitroAssets[`/${file}`] ??= { ...asset, path: join(folder.root, file) }
  }
}
