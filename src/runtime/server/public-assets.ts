import { join } from 'node:path'
import { useRuntimeConfig } from 'nitropack/runtime'
import { decodePath } from 'ufo'
import { build } from '#nuxt-jit/build'
import { host } from '../host/index'
import { splitQuery, withoutBase } from '../model/route'
import { addPublicFile, removePublicFile } from '../patches/public-files'
import { type Assets, publishAssets } from '../store/build-assets'
import type { PublicFolder } from '../store/public-folder'
import { useSettings } from './settings'

export function isPublicFile(url: string): boolean {
  const path = withoutBase(splitQuery(url)[0], useSettings().site)
  return !!path && Object.hasOwn(host.publicAssets, host.publicAssetBase + decodePath(path))
}

/**
 * Removes the prerendered pages from Nitro's table of public files, and returns the files that remain. The table is fixed at build time,
 * including file sizes, so Nitro must not serve pages that this module may rewrite.
 */
export function takeOverBuiltPages(): Assets {
  const pageFiles = new Set(build.pages.flatMap(page => [page.file, page.payloadFile]))
  const shipped: Assets = {}
  for (const [url, asset] of Object.entries(host.publicAssets)) {
    const file = asset.path.slice(build.publicDir.length + 1)
    if (pageFiles.has(file.replace(/\.(?:br|gz)$/, ''))) removePublicFile(host.publicAssets, url)
    else shipped[file] = asset
  }
  return shipped
}

/** Publishes the build's public files to a separate `outputDir`, and makes Nitro also serve the previous build's assets from there. */
export function shareAssets(folder: PublicFolder, dir: string, assets: Assets): void {
  const keptPrefix = useRuntimeConfig().app.buildAssetsDir.replace(/^\//, '')
  for (const [file, asset] of Object.entries(publishAssets(folder, { build: build.id, dir, assets, keptPrefix }))) {
    addPublicFile(host.publicAssets, `${host.publicAssetBase}/${file}`, { ...asset, path: join(folder.root, file) })
  }
}
