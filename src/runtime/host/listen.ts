import { type RequestListener, Server as HttpServer } from 'node:http'
import { Server as HttpsServer } from 'node:https'
import { nodeEntry } from '#nuxt-jit/host/server'
import { spareUnsentAnswers } from '../patches/idle-connections'

type Wrap = (app: RequestListener) => RequestListener

function addressOf(server: HttpServer, base: string): string {
  const bound = server.address()!
  if (typeof bound === 'string') return `unix socket ${bound}`
  const name = bound.family === 'IPv6' ? `[${bound.address}]` : bound.address
  return `${server instanceof HttpsServer ? 'https' : 'http'}://${name}:${bound.port}${base}`
}

/**
 * Nitro's shutdown tracks each request with a listener of its own. A hit is answered at once, and
 * needs that only once the server is closing.
 */
function answerRequests(server: HttpServer, nitro: RequestListener, wrap: Wrap): void {
  const trackers = server.listeners('request') as RequestListener[]
  const track: RequestListener = (req, res) => trackers.forEach(tracker => tracker(req, res))
  const answer = wrap((req, res) => {
    if (server.listening) track(req, res)
    nitro(req, res)
  })
  server.removeAllListeners('request').on('request', (req, res) => {
    if (!server.listening) track(req, res)
    answer(req, res)
  })
}

/** Honours all that Nitro's `node-server` entry does, which offers no way in ahead of h3. */
export function listen(wrap: Wrap, base: string, announce: (address: string) => void): HttpServer {
  const { env } = process
  const tls = env.NITRO_SSL_CERT && env.NITRO_SSL_KEY ? { cert: env.NITRO_SSL_CERT, key: env.NITRO_SSL_KEY } : undefined
  const server = tls ? new HttpsServer(tls) : new HttpServer()
  spareUnsentAnswers(server)
  server.once('error', (error) => {
    console.error(error)
    process.exit(1)
  })
  const address = env.NITRO_UNIX_SOCKET
    ? { path: env.NITRO_UNIX_SOCKET }
    : { port: Number(env.NITRO_PORT || env.PORT || 3000), host: env.NITRO_HOST || env.HOST }
  server.listen(address, () => announce(addressOf(server, base)))

  answerRequests(server, nodeEntry.attach(server), wrap)
  return server
}

export const startApp: () => void = nodeEntry.start
export const trapUnhandledErrors: () => void = nodeEntry.trapUnhandledErrors
