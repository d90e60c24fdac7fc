import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Redis } from 'ioredis'
import { freePort, launch, onFileEnd, tempDir } from './processes'
import { findProgram } from './programs'

/** `tls` is the paths of a certificate and its key. */
export async function startRedis({ tls } = {}) {
  const [port, dir] = [await freePort(), tempDir()]
  const url = `${tls ? 'rediss' : 'redis'}://127.0.0.1:${port}`
  const listening = tls ? ['--port', 0, '--tls-port', port, '--tls-cert-file', tls.cert, '--tls-key-file', tls.key, '--tls-auth-clients', 'no'] : ['--port', port]
  let server
  async function start() {
    server = launch(findProgram('redis-server'), ['--bind', '127.0.0.1', ...listening, '--dir', dir, '--appendonly', 'yes'])
    await server.until(async () => server.logs().includes('Ready to accept'))
  }
  await start()

  async function call(...command) {
    const client = new Redis(url)
    return client.call(...command).finally(() => client.disconnect())
  }
  return { url, dir, start, call, stop: () => server.stop(), signal: name => server.signal(name) }
}

/** One machine's line to Redis, which a test can cut and mend. */
export async function startLine(redis) {
  const sockets = new Set()
  let isCut = false
  const server = createServer((near) => {
    if (isCut) return near.destroy()
    const far = connect(Number(new URL(redis.url).port), '127.0.0.1')
    for (const [from, to] of [[near, far], [far, near]]) {
      sockets.add(from.setNoDelay())
      from.on('error', () => {}).on('close', () => to.destroy()).pipe(to)
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')

  function cut() {
    isCut = true
    for (const socket of sockets) socket.destroy()
  }
  onFileEnd(() => (cut(), server.close()))
  return { url: `redis://127.0.0.1:${server.address().port}`, cut, mend: () => isCut = false }
}
