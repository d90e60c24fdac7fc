import { randomUUID } from 'node:crypto'
import type { Nuxt } from '@nuxt/schema'
import { relative } from 'pathe'
import type { BuildInfo, BuiltPage } from '../runtime/lifecycle/deploy'
import type { JitOptions } from '../runtime/server/options'
import { hasIsrRule } from './route-rules'

function prefersSlash({ options }: Nuxt): boolean {
  const { site, i18n } = options as { site?: { trailingSlash?: boolean }, i18n?: { trailingSlash?: boolean } }
  return options.experimental.defaults?.nuxtLink?.trailingSlash === 'append' || !!site?.trailingSlash || !!i18n?.trailingSlash
}

/**
 * Provides `#nuxt-jit/build` to the server. Not through runtime config, which Nitro copies for
 * each request and whose reading of the environment would turn a token of digits into a number.
 */
export function provideBuildInfo(nuxt: Nuxt, configured: Partial<JitOptions>, apiRoutes: string[], pages: () => BuiltPage[]): void {
  // Our own id, as an app may pin Nuxt's.
  const id = randomUUID()
  const startedAt = Date.now()
  let hasDefaultRule = false
  let publicDir = '../public'

  nuxt.hook('nitro:init', ({ options: { output } }) => {
    publicDir = relative(output.serverDir, output.publicDir)
  })
  nuxt.hook('nitro:config', (config) => {
    // This hook runs ahead of the one that adds the default.
    hasDefaultRule = !hasIsrRule(config)
    config.virtual ??= {}
    config.virtual['#nuxt-jit/build'] = () => {
      const build: BuildInfo = {
        id,
        startedAt,
        apiRoutes,
        publicDir,
        pages: pages(),
        hasPayloads: !!nuxt.options.experimental.payloadExtraction,
        hasDefaultRule,
        prefersSlash: prefersSlash(nuxt),
      }
      return `export const build = ${JSON.stringify(build)}\nexport const configured = ${JSON.stringify(configured)}`
    }
  })
}
