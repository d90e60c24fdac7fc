import { addPlugin, addServerPlugin, addTypeTemplate, createResolver, defineNuxtModule, useLogger } from '@nuxt/kit'
import { addApiRoutes } from './build/api-routes'
import { provideBuildInfo } from './build/build-info'
import { watchBuiltPages } from './build/built-pages'
import { addAutoImports } from './build/imports'
import { findOtherTarget } from './build/preset'
import { setupRouteRules } from './build/route-rules'
import { describeError } from './runtime/errors'
import { type JitOptions, resolveOptions } from './runtime/options'

export type * from './runtime/types'
export type ModuleOptions = Partial<JitOptions>

function checkOptions(configured: ModuleOptions): JitOptions {
  try {
    return resolveOptions(configured)
  }
  catch (error) {
    throw new Error(`[nuxt-jit] ${describeError(error)}`, { cause: error })
  }
}

export default defineNuxtModule<ModuleOptions>({
  meta: { name: 'nuxt-jit', configKey: 'jitPrerender', compatibility: { nuxt: '>=4.4.5' } },
  setup(configured, nuxt) {
    const { apiBase } = checkOptions(configured)
    const resolver = createResolver(import.meta.url)
    const { resolve } = resolver
    const logger = useLogger('nuxt-jit')

    nuxt.options.build.transpile.push(resolve('runtime'), resolve('nitro-preset'))
    addAutoImports(nuxt, resolver)
    addTypeTemplate({ filename: 'types/nuxt-jit.d.ts', getContents: () => `import ${JSON.stringify(resolve('runtime/types'))}\n` }, { nuxt: true, nitro: true })
    addServerPlugin(resolve('runtime/server/plugins/tag-header'))

    const otherTarget = nuxt.options.dev || nuxt.options._prepare ? undefined : findOtherTarget(nuxt)
    if (otherTarget) {
      logger.warn(`Building for ${otherTarget}, so stored pages, invalidation and the management API are switched off. To have them, run \`nuxt build\` without a preset.`)
      return
    }

    if (!nuxt.options.dev) nuxt.options.nitro.preset = resolve('nitro-preset')
    setupRouteRules(nuxt)
    provideBuildInfo(nuxt, configured, addApiRoutes(nuxt, apiBase, resolver, logger), watchBuiltPages(nuxt))
    for (const name of ['lifecycle', 'pages', 'build-tags']) addServerPlugin(resolve('runtime/server/plugins', name))
    addPlugin(resolve('runtime/app/payload.server'))
    addPlugin(resolve('runtime/app/revalidate-payloads.client'))
  },
})
