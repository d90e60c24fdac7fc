import { randomUUID } from 'node:crypto'
import type { Nuxt } from '@nuxt/schema'
import { relative } from 'pathe'
import type { JitOptions } from '../runtime/options'
import type { BuildInfo, BuiltPage } from '../runtime/prerender/deploy'

/**
 * Provides `#nuxt-jit/build` to the server. Not through runtime config, which Nitro copies for
 * each request and whose reading of the environment would turn a token of digits into a number.
 */
export function provideBuildInfo(nuxt: Nuxt, configured: Partial<JitOptions>, apiRoutes: string[], pages: () => BuiltPage[]): void {
  // Our own id, as an app may pin Nuxt's.
  const id = randomUUID()
  const startedAt = Date.now()
  let publicDir = '../public'

  nuxt.hook('nitro:init', ({ options: { output } }) => {
    publicDir = relative(output.serverDir, output.publicDir)
  })
  nuxt.hook('nitro:config', (config) => {
    config.virtual ??= {}
    config.virtual['#nuxt-jit/build'] = () => {
      const build: BuildInfo = { id, startedAt, apiRoutes, publicDir, pages: pages(), hasPayloads: !!nuxt.options.experimental.payloadExtraction }
      return `export const build = ${JSON.stringify(build)}\nexport const configured = ${JSON.stringify(configured)}`
    }
  })
}
