import { addPlugin, addServerPlugin, addTypeTemplate, createResolver, defineNuxtModule, useLogger } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import { addApiRoutes, MANAGEMENT_ROUTES, SESSION_ROUTES } from './build/api-routes'
import { provideBuildInfo } from './build/build-info'
import { watchBuiltPages } from './build/built-pages'
import { addAutoImports } from './build/imports'
import { findOtherTarget } from './build/preset'
import { setupRouteRules } from './build/route-rules'
import { setupSessions } from './build/sessions'
import { asFatal } from './runtime/errors'
import { type JitOptions, resolveOptions } from './runtime/options'

export type * from './runtime/types'
export type * from './runtime/session/types'
export type ModuleOptions = Partial<JitOptions>

async function setup(configured: ModuleOptions, nuxt: Nuxt): Promise<void> {
  const { apiBase, session } = resolveOptions(configured)
  const resolver = createResolver(import.meta.url)
  const { resolve } = resolver
  const logger = useLogger('nuxt-jit')
  const otherTarget = nuxt.options.dev || nuxt.options._prepare ? undefined : findOtherTarget(nuxt)
  // Another target may have no disk or no server, so there sessions must be asked for.
  const hasSessions = session && (!otherTarget || !!configured.session)

  nuxt.options.build.transpile.push(resolve('runtime'), resolve('nitro-preset'))
  addAutoImports(nuxt, resolver)
  // The package's own types, so that hooks are typed and `SessionData` can be augmented in server code too.
  addTypeTemplate({ filename: 'types/nuxt-jit.d.ts', getContents: () => `import ${JSON.stringify(resolve('types.mjs'))}\n` }, { nuxt: true, nitro: true })
  addServerPlugin(resolve('runtime/server/plugins/tag-header'))
  if (hasSessions) await setupSessions(session, apiBase, resolver)

  const routes = { ...!otherTarget && MANAGEMENT_ROUTES, ...hasSessions && SESSION_ROUTES }
  provideBuildInfo(nuxt, configured, addApiRoutes(nuxt, routes, apiBase, resolver, logger), otherTarget ? () => [] : watchBuiltPages(nuxt))
  if (otherTarget) {
    const sessions = hasSessions ? '' : ' So are sessions, unless you set jitPrerender.session.'
    return logger.warn(`Building for ${otherTarget}, so stored pages, invalidation and the management API are switched off. To have them, run \`nuxt build\` without a preset.${sessions}`)
  }

  if (!nuxt.options.dev) nuxt.options.nitro.preset = resolve('nitro-preset')
  setupRouteRules(nuxt)
  for (const name of ['lifecycle', 'pages', 'build-tags']) addServerPlugin(resolve('runtime/server/plugins', name))
  addPlugin(resolve('runtime/app/payload.server'))
  addPlugin(resolve('runtime/app/revalidate-payloads.client'))
}

export default defineNuxtModule<ModuleOptions>({
  meta: { name: 'nuxt-jit', configKey: 'jitPrerender', compatibility: { nuxt: '>=4.4.5' } },
  setup: (configured, nuxt) => setup(configured, nuxt).catch((error) => {
    throw asFatal(error)
  }),
})
