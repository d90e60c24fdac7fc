import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { vi } from 'vitest'
import { freePort, launch, onFileEnd, tempDir } from './processes'
import { findProgram } from './programs'

/** `tls` is the paths of a certificate and its key. `sentinel` is the lines of a sentinel's configuration. `flags` are further arguments. */
export async function startRedis({ tls, password, sentinel, flags = [] } = {}) {
  const [port, dir] = [await freePort(), tempDir()]
  const url = `${tls ? 'rediss' : 'redis'}://127.0.0.1:${port}`
  const listening = tls ? ['--port', 0, '--tls-port', port, '--tls-cert-file', tls.cert, '--tls-key-file', tls.key, '--tls-auth-clients', 'no'] : ['--port', port]
  const trusting = tls ? ['--tls-replication', 'yes', '--tls-ca-cert-file', tls.cert] : []
  const login = password ? ['--requirepass', password, ...sentinel ? [] : ['--masterauth', password]] : []
  const role = sentinel ? [join(dir, 'sentinel.conf'), '--sentinel'] : ['--appendonly', 'yes', '--repl-diskless-sync-delay', 0]
  if (sentinel) writeFileSync(role[0], sentinel.map(line => `sentinel ${line}\n`).join(''))
  let server
  async function start() {
    server = launch(findProgram('redis-server'), [...role, '--bind', '127.0.0.1', ...listening, ...trusting, ...login, '--dir', dir, ...flags])
    await server.until(async () => /Ready to accept|\+monitor/.test(server.logs()))
  }
  await start()

  async function call(...command) {
    const client = new Redis(url, { password, ...tls && { tls: { ca: readFileSync(tls.cert) } } })
    return client.call(...command).finally(() => client.disconnect())
  }
  return { url, port, dir, start, call, stop: signal => server.stop(signal), signal: name => server.signal(name) }
}

/** Answers once `replica` has all that `primary` has now. */
export async function replicate(primary, replica) {
  await replica.call('REPLICAOF', '127.0.0.1', primary.port)
  const mark = randomUUID()
  await primary.call('SET', 'replicated', mark)
  await vi.waitUntil(() => replica.call('GET', 'replicated').then(found => found === mark, () => false), 60_000)
}

/** A primary named `site`, its replica and three sentinels, each of which knows all the others. */
export async function startSentinels({ tls, password, sentinelPassword } = {}) {
  const [primary, replica] = [await startRedis({ tls, password }), await startRedis({ tls, password })]
  await replicate(primary, replica)
  const sentinel = [`monitor site 127.0.0.1 ${primary.port} 2`, 'down-after-milliseconds site 3000', 'failover-timeout site 5000', ...password ? [`auth-pass site ${password}`] : []]
  const sentinels = await Promise.all([1, 2, 3].map(() => startRedis({ tls, password: sentinelPassword, sentinel })))
  for (const { call } of sentinels) await vi.waitUntil(async () => (await call('INFO', 'sentinel')).includes('slaves=1,sentinels=3'), { timeout: 60_000, interval: 200 })
  return { primary, replica, sentinels, addresses: sentinels.map(({ port }) => `127.0.0.1:${port}`).join() }
}

/** A proxy in front of Redis, which a test can cut and mend. `leadTo` sends new connections to another Redis, as a change in the DNS would. */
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
  return { url: `redis://127.0.0.1:${server.address().port}`, cut, mend: () => isCut = false, leadTo: other => redis = other }
}
