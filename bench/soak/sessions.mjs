// Cookieless session writes, large and tiny, against the store's size, the server's memory and its hits.
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { observe, startCms, startShop } from '../load.mjs'
import { freePort, launch } from '../shop.mjs'

const LIMIT_MB = 16
const CONNECTIONS = 20
/** Each writes the limit several times over. */
const FLOODS = [['500 kB', 500_000, 400], ['tiny', 1, 60_000]]

function openSqlite() {
  const sizeOf = ({ folder }) => readdirSync(folder).filter(name => name.startsWith('sessions.sqlite')).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0)
  return { options: {}, sizeOf, close() {} }
}

async function openRedis() {
  const [port, dir] = [await freePort(), mkdtempSync(join(tmpdir(), 'nuxt-jit-'))]
  const server = launch(['redis-server', '--bind', '127.0.0.1', '--port', String(port), '--dir', dir, '--save', ''], { core: 'any' })
  const client = new Redis(port, '127.0.0.1').on('error', () => {})
  // Less the buffers of the connections, which Redis gives back by itself.
  const sizeOf = async () => {
    const info = await client.info('memory')
    const [used, buffers] = ['used_memory', 'mem_clients_normal'].map(name => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)[1]))
    return used - buffers
  }
  await client.ping()
  return {
    options: { SESSION_DRIVER: 'redis', SESSION_OPTIONS_URL: `redis://127.0.0.1:${port}` },
    sizeOf,
    async close() {
      client.disconnect()
      await server.stop()
      rmSync(dir, { recursive: true, force: true })
    },
  }
}

async function flood({ url }, bytes, count) {
  const body = JSON.stringify({ note: 'x'.repeat(bytes) })
  let [left, refused] = [count, 0]
  await Promise.all(Array.from({ length: CONNECTIONS }, async () => {
    while (left-- > 0) {
      const response = await fetch(`${url}/api/_session`, { method: 'PATCH', body })
      await response.arrayBuffer()
      if (!response.ok) refused++
    }
  }))
  return refused
}

export default async function* () {
  const cms = await startCms()
  for (const [name, open] of [['SQLite', openSqlite], ['Redis', openRedis]]) {
    const store = await open()
    const shop = await startShop(cms, { SESSION_CLIENT_WRITE: 'note', SESSION_MAX_ANONYMOUS_BYTES: LIMIT_MB * 2 ** 20, ...store.options })
    for (const [kind, bytes, count] of FLOODS) {
      const { result, seconds, slowestHitMs, peakMb } = await observe(shop, () => flood(shop, bytes, count))
      const title = `${count} sessions, ${kind}, on ${name}`
      yield [`${title}: MB stored under a limit of ${LIMIT_MB}`, await store.sizeOf(shop) / 2 ** 20, LIMIT_MB * 2]
      yield [`${title}: refused`, result, 0]
      yield [`${title}: seconds`, seconds, 120]
      yield [`${title}: slowest hit, ms`, slowestHitMs, 500]
      yield [`${title}: server's MB`, peakMb, 512]
    }
    await shop.remove()
    await store.close()
  }
  await cms.stop()
}
