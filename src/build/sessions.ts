import { addImports, addServerImports, addServerPlugin, addServerTemplate, addTemplate, type Resolver } from '@nuxt/kit'
import { resolveSessionOptions, type SessionConfig } from '../runtime/session/options'
import { bundleDrivers } from './session-drivers'

/** Adds sessions to the app: the storage drivers, the server plugin, and the auto-imports for the server and the Vue app. */
export async function setupSessions(configured: SessionConfig, apiBase: string, { resolve }: Resolver): Promise<void> {
  const { driver } = resolveSessionOptions(configured, {})
  const drivers = await bundleDrivers(process.env.NUXT_JIT_PRERENDER_SESSION_DRIVER || driver)
  addServerTemplate({ filename: '#nuxt-jit/session-drivers', getContents: () => drivers })
  addServerPlugin(resolve('runtime/server/plugins/sessions'))
  addServerImports(
    ['useServerSession', 'listSessions', 'destroySessions'].map(name => ({ name, from: resolve('runtime/server/utils/session') })),
  )

  addTemplate({ filename: 'nuxt-jit.mjs', getContents: () => `export const sessionRoute = ${JSON.stringify(`${apiBase}/_session`)}` })
  addImports({ name: 'useSession', from: resolve('runtime/app/session') })
}
