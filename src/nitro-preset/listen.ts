import { Server as HttpServer } from 'node:http'
import { Server as HttpsServer } from 'node:https'
import wsAdapter from 'crossws/adapters/node'
import { toNodeListener } from 'h3'
import type { NitroApp } from 'nitropack/types'
import { setupGracefulShutdown, startScheduleRunner } from 'nitropack/runtime/internal'
import { withStoredPages } from '../runtime/server/front'
import { useSettings } from '../runtime/server/settings'

function announce(server: HttpServer): void {
  const bound = server.address()!
  const { options, site, log } = useSettings()
  const place = typeof bound === 'string'
    ? `unix socket ${bound}`
    : `${server instanceof HttpsServer ? 'https' : 'http'}://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}${site.base}`
  // Tools that wait for a Nitro server look for this line, bare.
  const print = options.ci ? log.info : console.log
  print(`Listening on ${place}`)
}

/** Honours all that Nitro's `node-server` entry does, which offers no way in ahead of h3. */
export function listen(nitroApp: NitroApp): void {
  const { env } = process
  const listener = withStoredPages(toNodeListener(nitroApp.h3App))
  const tls = env.NITRO_SSL_CERT && env.NITRO_SSL_KEY ? { cert: env.NITRO_SSL_CERT, key: env.NITRO_SSL_KEY } : undefined
  const server = tls ? new HttpsServer(tls, listener) : new HttpServer(listener)
  server.once('error', (error) => {
    console.error(error)
    process.exit(1)
  })
  const address = env.NITRO_UNIX_SOCKET ? { path: env.NITRO_UNIX_SOCKET } : { port: Number(env.NITRO_PORT || env.PORT || 3000), host: env.NITRO_HOST || env.HOST }
  server.listen(address, () => announce(server))

  setupGracefulShutdown(server, nitroApp)
  if (import.meta._websocket) server.on('upgrade', wsAdapter(nitroApp.h3App.websocket).handleUpgrade)
  if (import.meta._tasks) startScheduleRunner()
}
