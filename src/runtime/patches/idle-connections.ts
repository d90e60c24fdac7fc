import type { Server } from 'node:http'
import type { Socket } from 'node:net'

const RETRY_MS = 100
const MARKED_IDLE = Symbol('nuxt-jit:idle')

interface Tracked extends Socket {
  [MARKED_IDLE]?: boolean
  /** The plain socket under an encrypted one. */
  _parent?: Tracked
}

/** Nitro 2 destroys each socket that has this field set. */
const IS_IDLE: PropertyDescriptor & ThisType<Tracked> = {
  get() {
    return this[MARKED_IDLE] && !this.writableLength
  },
  set(isIdle: boolean) {
    this[MARKED_IDLE] = isIdle
  },
}

/** At a shutdown, Node and Nitro take a connection for idle once its answer is handed over, though a slow reader has only part of it. */
export function spareUnsentAnswers(server: Server): void {
  const sockets = new Set<Socket>()
  function track(socket: Tracked): void {
    Object.defineProperty(socket, '_isIdle', IS_IDLE)
    sockets.add(socket.once('close', () => sockets.delete(socket)))
    // It goes with the encrypted one, which knows whether it is in use.
    if (socket._parent) socket._parent[MARKED_IDLE] = false
  }
  server.prependListener('connection', track).prependListener('secureConnection', track)

  const closeIdle = server.closeIdleConnections.bind(server)
  let retry: NodeJS.Timeout | undefined
  server.closeIdleConnections = () => {
    clearTimeout(retry)
    if ([...sockets].some(socket => socket.writableLength)) retry = setTimeout(server.closeIdleConnections, RETRY_MS)
    else closeIdle()
  }
}
