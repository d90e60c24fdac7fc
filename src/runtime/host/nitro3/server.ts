import type { Server, ServerResponse } from 'node:http'
import { useNitroApp } from '#nitro/virtual/nuxt-jit'
import * as nitro from '#nitro/virtual/nuxt-jit-server'
import type { NodeEntry } from '../types'

/** As srvx does for a server of its own: requests under way get some seconds, and then the `close` hook runs. */
function closeOnSignals(server: Server, finishWork: () => Promise<void>): void {
  const seconds = Number.parseInt(process.env.SERVER_SHUTDOWN_TIMEOUT ?? '') || 5
  let isClosing = false
  const open = new Set<ServerResponse>()
  const endConnection = (res: ServerResponse): unknown => res.headersSent || res.setHeader('connection', 'close')
  server.on('request', (_req, res) => {
    if (isClosing) endConnection(res)
    open.add(res.once('close', () => open.delete(res)))
  })

  async function close(): Promise<void> {
    if (isClosing) return server.closeAllConnections()
    isClosing = true
    open.forEach(endConnection)
    // Node closes only the connections that are idle at this moment.
    setInterval(() => server.closeIdleConnections(), 100)
    const closed = new Promise(resolve => server.close(resolve))
    await Promise.race([closed.then(finishWork), new Promise(resolve => setTimeout(resolve, seconds * 1000))])
    server.closeAllConnections()
    await Promise.resolve(useNitroApp().hooks.callHook('close')).catch(console.error)
    process.exit(0)
  }
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, close)
}

export const nodeEntry: NodeEntry = {
  start: useNitroApp,
  attach(server) {
    const app = useNitroApp()
    // Nitro holds an early request only inside h3, past the wrappers that plugins have yet to add.
    function fetch(request: Request): unknown {
      return app.ready ? app.ready.catch(() => {}).then(() => app.fetch(request)) : app.fetch(request)
    }
    // They trace requests, if the app asks for that.
    const { plugins } = nitro.resolveServeOptions({})
    // It never listens, and only lends its listener.
    const srvx = nitro.serve({ fetch, plugins, manual: true, gracefulShutdown: false })
    closeOnSignals(server, () => srvx.close())
    if (import.meta._websocket) {
      const { handleUpgrade } = nitro.wsAdapter({ resolve: nitro.resolveWebsocketHooks })
      server.on('upgrade', (req, socket, head) => {
        handleUpgrade(req, socket, head, new nitro.NodeRequest({ req, upgrade: { socket, head } }))
      })
    }
    if (import.meta._tasks) nitro.startScheduleRunner({ waitUntil: srvx.waitUntil })
    return srvx.node.handler
  },
  trapUnhandledErrors: nitro.trapUnhandledErrors,
}
