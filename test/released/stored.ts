// What each release wrote, by way of write-data.mjs. That data never changes: a later release gets a folder of its own.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { Redis } from 'ioredis'
import { ROOT, tempDir } from '../support/processes'
import { startRedis } from '../support/redis'

/** By commit, as both have the version 0.1.0. */
export const RELEASES = ['a41eb8c', '724be48']
export const OLD_FILE = 'Written by the release'

const readJson = file => JSON.parse(readFileSync(file, 'utf8'))

async function loadRedis(source) {
  const { url } = await startRedis()
  const client = new Redis(url)
  for (const line of readFileSync(join(source, 'commands.jsonl'), 'utf8').trim().split('\n')) {
    await client.call(...JSON.parse(line).map(part => part.base64 ? Buffer.from(part.base64, 'base64') : part))
  }
  client.disconnect()
  return url
}

/** The data grows older with each day, and a deploy forgets a variant that has had no visit for one. */
export async function markAsJustVisited({ dataDir, options }) {
  const db = new DatabaseSync(join(dataDir, 'registry.sqlite'))
  if (db.prepare(`SELECT 1 FROM sqlite_schema WHERE name = 'pages'`).get()) db.prepare('UPDATE pages SET used_at = ?').run(Date.now())
  db.close()
  if (!options.REDIS_URL) return
  const client = new Redis(options.REDIS_URL)
  const [key] = await client.keys('*:evictable')
  for (const route of await client.zrange(key, 0, -1)) await client.zadd(key, Date.now(), route)
  client.disconnect()
}

/** A private copy of the data, and the arguments that start an app on it. */
export async function restore({ release, backend, isNewMachine }) {
  const [source, dataDir, outputDir] = [join(ROOT, 'test/released/data', release, backend), tempDir(), tempDir()]
  const facts = readJson(join(source, 'facts.json'))
  const assets = readJson(join(source, '.jit-assets.json'))
  const onDisk = file => join(outputDir, 'public', file)
  if (!isNewMachine) {
    cpSync(source, dataDir, { recursive: true, filter: file => !/\.jsonl?$/.test(file) })
    cpSync(join(source, '.jit-assets.json'), join(outputDir, '.jit-assets.json'))
    // Stand-ins, as the scripts are large and a deploy goes by names and sizes.
    for (const file of facts.files) {
      mkdirSync(dirname(onDisk(file)), { recursive: true })
      writeFileSync(onDisk(file), Buffer.alloc(assets.current[file]?.size ?? OLD_FILE.length, OLD_FILE))
    }
  }
  // Without a token of its own, the app must find the stored one.
  const options = { TOKEN: '', OUTPUT_DIR: outputDir, ...backend === 'redis' && { REDIS_URL: await loadRedis(source) } }
  return { facts, assets, onDisk, dataDir, options }
}
