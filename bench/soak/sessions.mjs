// Cookieless session writes, large and tiny, against the store's size, the server's memory and its hits.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { observe, startCms, startShop } from '../load.mjs'
import { startRedis } from '../redis.mjs'

const CONNECTIONS = 8
/** The caps leave room for the writes in flight and SQLite's log, but not for all that is written. */
const FLOODS = [
  { kind: '500 kB', bytes: 500_000, count: 300, limitMb: 16, capMb: 40 },
  { kind: 'tiny', bytes: 1, count: 25_000, limitMb: 2, capMb: 8 },
]

function openSqlite() {
  const sizeOf = ({ folder }) => readdirSync(folder).filter(name => name.startsWith('sessions.sqlite')).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0)
  return { options: {}, sizeOf, close() {} }
}

async function openRedis() {
  const server = await startRedis()
  const client = new Redis(server.url)
  // Less the buffers of the connections, which Redis gives back by itself.
  const sizeOf = async () => {
    const info = await client.info('memory')
    const [used, buffers] = ['used_memory', 'mem_clients_normal'].map(name => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)[1]))
    return used - buffers
  }
  return { options: { SESSION_DRIVER: 'redis', SESSION_OPTIONS_URL: server.url }, sizeOf, close: () => (client.disconnect(), server.stop()) }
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
    for (const { kind, bytes, count, limitMb, capMb } of FLOODS) {
      const store = await open()
      const shop = await startShop(cms, { SESSION_CLIENT_WRITE: 'note', SESSION_MAX_ANONYMOUS_BYTES: limitMb * 2 ** 20, ...store.options })
      const { result, seconds, slowestHitMs, peakMb } = await observe(shop, () => flood(shop, bytes, count))
      const title = `${count} sessions, ${kind}, on ${name}`
      yield [`${title}: MB stored under a limit of ${limitMb}`, await store.sizeOf(shop) / 2 ** 20, capMb]
      yield [`${title}: refused`, result, 0]
      yield [`${title}: seconds`, seconds, 120]
      yield [`${title}: slowest hit, ms`, slowestHitMs, 500]
      yield [`${title}: server's MB`, peakMb, 512]
      await shop.remove()
      await store.close()
    }
  }
  await cms.stop()
}
