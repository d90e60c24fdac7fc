import { randomUUID } from 'node:crypto'
import { defineNitroPlugin, useNitroApp } from 'nitropack/runtime'
import { missingSecret } from '../../cms/receive'
import { host } from '../../host/index'
import { keepHistory } from '../../observe/metrics'
import { isRenderThread } from '../../render/threads/render-thread'
import { describeError } from '../../utils/errors'
import { assembleLive, assembleThread } from '../assemble'
import { useSettings } from '../settings'
import { state } from '../state'
import { loadToken } from '../token'

function prepareAccess(): void {
  const { options, webhooks, log } = useSettings()
  if (!options.auth && !import.meta.dev) {
    log.warn('jitPrerender.auth is false: anyone who can reach this server can use the management API.')
  }
  state.token = options.token || (import.meta.dev ? randomUUID() : loadToken(options.dataDir, log))
  for (const { name, secret } of webhooks) {
    if (!secret) log.warn(describeError(missingSecret(name)))
  }
}

async function start(): Promise<void> {
  // Wait for the app's own plugins and for the server's entry module, which sets `state.opening`. Both run after this plugin.
  await new Promise(resolve => setImmediate(resolve))
  state.storage = await state.opening
  await host.pendingPlugins()
  await useNitroApp().hooks.callHook('jit-prerender:startup')
  await state.storage?.startRendering()
  state.isReady = true
}

/** Starts the module with the server, and closes the store at shutdown. */
export default defineNitroPlugin((nitroApp) => {
  if (import.meta.prerender) return
  const { options, log } = useSettings()
  if (isRenderThread) Object.assign(state, assembleThread(() => state.starting))
  else if (import.meta.dev || options.preview) Object.assign(state, assembleLive())
  if (!isRenderThread && !options.preview) {
    prepareAccess()
    keepHistory()
  }

  state.starting = start().catch((error) => {
    log.error(`Could not start: ${describeError(error)}`)
    if (!import.meta.dev) process.exit(1)
  })
  nitroApp.hooks.hook('close', () => state.storage?.close())
})
