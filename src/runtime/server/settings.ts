import { dirname, resolve } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { useRuntimeConfig } from 'nitropack/runtime'
import { build, configured } from '#nuxt-jit/build'
import { asFatal } from '../errors'
import { createLog, type Log } from '../log'
import { type JitOptions, matchNames, resolveOptions } from '../options'
import type { Site } from '../prerender/route'

export interface Settings {
  options: JitOptions
  site: Site
  log: Log
}

let settings: Settings | undefined

function readSettings(): Settings {
  const { env } = process
  const options = resolveOptions(configured, env)
  const { app } = useRuntimeConfig()
  const siteUrl = env.NUXT_SITE_URL && (env.NUXT_SITE_URL.includes('://') ? env.NUXT_SITE_URL : `https://${env.NUXT_SITE_URL}`)
  if (!options.origin && siteUrl && !URL.canParse(siteUrl)) throw new Error('NUXT_SITE_URL is not a URL. Set it, or jitPrerender.origin, to one such as "https://example.com".')
  const origin = new URL(options.origin || siteUrl || `http://localhost:${env.NITRO_PORT || env.PORT || 3000}`).origin
  return {
    options: { ...options, dataDir: resolve(options.dataDir) },
    site: { origin, base: app.baseURL.replace(/\/$/, ''), buildId: app.buildId, isIgnoredParameter: matchNames(options.ignoreQuery) },
    log: createLog(options.ci),
  }
}

export function useSettings(): Settings {
  try {
    return settings ??= readSettings()
  }
  catch (error) {
    throw asFatal(error)
  }
}

export async function locateFolders(): Promise<{ entry: string, builtPublicDir: string, outputDir: string }> {
  // Nitro points `import.meta.url` at the server's entry, but only once all chunks have loaded.
  while (import.meta.url === 'file:///_entry.js') await nextTurn()
  const builtPublicDir = resolve(dirname(fileURLToPath(import.meta.url)), build.publicDir)
  return { entry: import.meta.url, builtPublicDir, outputDir: resolve(useSettings().options.outputDir || dirname(builtPublicDir)) }
}
