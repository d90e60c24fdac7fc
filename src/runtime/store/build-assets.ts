import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { PublicFolder } from './public-folder'

/** Nitro's description of each public file of a build, by its name under `public`. */
export type Assets = Record<string, object>

interface Manifest {
  version: 1
  build: string
  current: Assets
  /** The previous build's scripts and styles. */
  previous: Assets
}

function readManifest(file: string): Manifest | undefined {
  try {
    const manifest = JSON.parse(readFileSync(file, 'utf8'))
    return manifest.version === 1 && manifest.current && manifest.previous ? manifest : undefined
  }
  catch {
    // Without it, old files merely stay.
    return undefined
  }
}

export interface AssetLocation {
  build: string
  dir: string
  assets: Assets
  /** Such as `_nuxt/`: the files that open tabs may still ask for. */
  keptPrefix: string
}

/**
 * Copies a build's public files into an `outputDir` of its own, so that a web server finds the
 * whole site there. Answers with the previous build's files that are kept.
 */
export function publishAssets(folder: PublicFolder, { build, dir, assets, keptPrefix }: AssetLocation): Assets {
  const manifestFile = join(dirname(folder.root), '.jit-assets.json')
  const last = readManifest(manifestFile)
  const isSameBuild = last?.build === build
  for (const file of Object.keys(assets)) {
    if (!isSameBuild || !existsSync(join(folder.root, file))) folder.write(new Map([[file, { copyOf: join(dir, file) }]]))
  }
  if (isSameBuild) return last.previous

  const previous = Object.fromEntries(Object.entries(last?.current ?? {}).filter(([file]) => file.startsWith(keptPrefix) && !assets[file]))
  folder.remove(Object.keys({ ...last?.previous, ...last?.current }).filter(file => !previous[file] && !file.split('/').includes('..')))
  const manifest: Manifest = { version: 1, build, current: assets, previous }
  const draft = `${manifestFile}.${process.pid}.tmp`
  writeFileSync(draft, JSON.stringify(manifest))
  renameSync(draft, manifestFile)
  return previous
}
