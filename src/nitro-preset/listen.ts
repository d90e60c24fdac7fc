import { Server as HttpServer, type RequestListener } from 'node:http'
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

/** Nitro's shutdown tracks each request with a listener of its own. A hit is answered at once, and needs that only once the server is closing. */
function answerRequests(server: HttpServer, nitro: RequestListener): void {
  const trackers = server.listeners('request') as RequestListener[]
  const track: RequestListener = (req, res) => trackers.forEach(tracker => tracker(req, res))
  const answer = withStoredPages((req, res) => {
    if (server.listening) track(req, res)
    nitro(req, res)
  })
  server.removeAllListeners('request').on('request', (req, res) => {
    if (!server.listening) track(req, res)
    answer(req, res)
  })
}

/** Honours all that Nitro's `node-server` entry does, which offers no way in ahead of h3. */
export function listen(nitroApp: NitroApp): void {
  const { env } = process
  const tls = env.NITRO_SSL_CERT && env.NITRO_SSL_KEY ? { cert: env.NITRO_SSL_CERT, key: env.NITRO_SSL_KEY } : undefined
  const server = tls ? new HttpsServer(tls) : new HttpServer()
  server.once('error', (error) => {
    console.error(error)
    process.exit(1)
  })
  const address = env.NITRO_UNIX_SOCKET ? { path: env.NITRO_UNIX_SOCKET } : { port: Number(env.NITRO_PORT || env.PORT || 3000), host: env.NITRO_HOST || env.HOST }
  server.listen(address, () => announce(server))

  setupGracefulShutdown(server, nitroApp)
  answerRequests(server, toNodeListener(nitroApp.h3App))
  if (import.meta._websocket) server.on('upgrade', wsAdapter(nitroApp.h3App.websocket).handleUpgrade)
  if (import.meta._tasks) startScheduleRunner()
}
