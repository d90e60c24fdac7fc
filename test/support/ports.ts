import { once } from 'node:events'
import { createServer } from 'node:net'

// Below the range that the system gives to outgoing connections, so that none of them takes a port before its server listens.
const FIRST = 20_000
const BLOCK_SIZE = 50
const BLOCKS = 200

async function listen(port) {
  const server = createServer(socket => socket.destroy()).listen(port, '127.0.0.1').unref()
  try {
    await once(server, 'listening')
    return server
  }
  catch (error) {
    if (error.code !== 'EADDRINUSE') throw error
  }
}

/** A process owns a block of ports by listening on the first of them until it ends. */
async function* ownPorts() {
  for (let tried = 0; tried < BLOCKS; tried++) {
    const first = FIRST + (process.pid + tried) % BLOCKS * BLOCK_SIZE
    if (!await listen(first)) continue
    for (let port = first + 1; port < first + BLOCK_SIZE; port++) {
      const probe = await listen(port)
      if (!probe) continue
      await once(probe.close(), 'close')
      yield port
    }
  }
  throw new Error(`No port is free from ${FIRST} to ${FIRST + BLOCKS * BLOCK_SIZE}.`)
}

const ports = ownPorts()

/** A port that no other test is given, even while nothing listens on it. */
export const freePort = async () => (await ports.next()).value
