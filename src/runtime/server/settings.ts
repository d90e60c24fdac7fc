import { dirname, resolve } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { useRuntimeConfig } from 'nitropack/runtime'
import { build, configured } from '#nuxt-jit/build'
import { ownProviders } from '#nuxt-jit/providers'
import { Cdn } from '../cdn/cdn'
import { resolveCdnOptions } from '../cdn/options'
import { CDN_PROVIDERS } from '../cdn/providers/index'
import { asFatal } from '../errors'
import { createLog, type Log } from '../log'
import { Events } from '../observe/events'
import { type JitOptions, matchNames, resolveOptions } from '../options'
import type { Hooks } from '../prerender/operations'
import type { Site } from '../prerender/route'
import { findProvider } from '../providers'
import { resolveWebhooks } from '../webhooks/options'
import { WEBHOOK_PROVIDERS } from '../webhooks/providers/index'
import type { Webhook } from '../webhooks/receive'
import { createHooks } from './hooks'

export interface Settings {
  options: JitOptions
  site: Site
  log: Log
  hooks: Hooks
  events: Events
  webhooks: Webhook[]
  cdn?: Cdn
}

let settings: Settings | undefined

function readWebhooks({ webhooks }: JitOptions): Webhook[] {
  return [...resolveWebhooks(webhooks, process.env)].map(([name, options]) => (
    { ...options, name, sender: findProvider(`webhooks.${name}.provider`, options.provider, WEBHOOK_PROVIDERS, ownProviders) }
  ))
}

function readCdn({ cdn, preview }: JitOptions): Cdn | undefined {
  const options = resolveCdnOptions(cdn, process.env)
  // Where nothing is stored, there is no need for the CDN's token.
  if (!options.provider || preview || import.meta.dev || import.meta.prerender) return
  return new Cdn(findProvider('cdn.provider', options.provider, CDN_PROVIDERS, ownProviders)(options), options)
}

function readSettings(): Settings {
  const { env } = process
  const options = resolveOptions(configured, env)
  const { app } = useRuntimeConfig()
  const siteUrl = env.NUXT_SITE_URL && (env.NUXT_SITE_URL.includes('://') ? env.NUXT_SITE_URL : `https://${env.NUXT_SITE_URL}`)
  if (!options.origin && siteUrl && !URL.canParse(siteUrl)) throw new Error('NUXT_SITE_URL is not a URL. Set it, or jitPrerender.origin, to one such as "https://example.com".')
  const origin = new URL(options.origin || siteUrl || `http://localhost:${env.NITRO_PORT || env.PORT || 3000}`).origin
  const log = createLog(options.ci)
  const hooks = createHooks(log)
  return {
    options: { ...options, dataDir: resolve(options.dataDir) },
    site: { origin, base: app.baseURL.replace(/\/$/, ''), buildId: app.buildId, isIgnoredParameter: matchNames(options.ignoreQuery) },
    log,
    hooks,
    events: new Events({ log, hooks, sample: options.logSample, slowMs: options.logSlow * 1000 }),
    webhooks: readWebhooks(options),
    cdn: readCdn(options),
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

export interface Folders {
  /** The URL of the server's entry. */
  entry: string
  builtPublicDir: string
  outputDir: string
}

export async function locateFolders(): Promise<Folders> {
  // Nitro points `import.meta.url` at the server's entry, but only once all chunks have loaded.
  while (import.meta.url === 'file:///_entry.js') await nextTurn()
  const builtPublicDir = resolve(dirname(fileURLToPath(import.meta.url)), build.publicDir)
  return { entry: import.meta.url, builtPublicDir, outputDir: resolve(useSettings().options.outputDir || dirname(builtPublicDir)) }
}
