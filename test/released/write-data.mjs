// Runs a release, and keeps what it wrote in data/<commit>. Needs Node 24 and redis-server.
// Usage: node test/released/write-data.mjs <built checkout of the release> <its commit>
// It grows with the stored formats, so the data of an earlier release holds less than it writes now.
import assert from 'node:assert'
import { isUtf8 } from 'node:buffer'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join, relative, resolve } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { parse, stringify } from 'devalue'
import { getRandomPort } from 'get-port-please'
import { Redis } from 'ioredis'

assert(/^[0-9a-f]{7}$/.test(process.argv[3]), 'Give the built checkout of the release, and the first seven digits of its commit.')
const release = resolve(process.argv[2])
const target = join(import.meta.dirname, 'data', process.argv[3])
const work = mkdtempSync(join(tmpdir(), 'nuxt-jit-'))
const [port, redisPort] = [await getRandomPort('127.0.0.1'), await getRandomPort('127.0.0.1')]
const children = []
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL')
  rmSync(work, { recursive: true, force: true })
})

const TOKEN = 'test-token'
const SECRET = 'the secret of the released sessions'
const CENTURY = 100 * 365 * 86_400
const TAGS = { '/changed': ['post:1', 'menu'], '/gone': ['post:2'], '/search': ['post'], '/日本': ['café ☃', 'menu'], '/visited': ['menu'], '/failing': ['post:3'] }
const MORE_FIELDS = { '/reads/1': { reads: ['cookie currency'] }, '/sets-cookie': { headers: { 'set-cookie': 'visitor=1' } } }
const EDITED_STATUS = { '/gone': 404, '/failing': 500 }

function build(appId) {
  const dir = join(work, appId)
  cpSync(join(release, 'test/fixtures/site'), dir, { recursive: true })
  cpSync(join(release, 'test/fixtures/sessions/server/api/run.post.ts'), join(dir, 'server/api/run.post.ts'))
  // An id of its own gives its scripts names that no other build has.
  writeFileSync(join(dir, 'nuxt.config.ts'), readFileSync(join(dir, 'nuxt.config.ts'), 'utf8').replace('modules:', `appId: '${appId}', modules:`))
  writeFileSync(join(dir, 'package.json'), '{"type":"module"}')
  mkdirSync(join(dir, 'node_modules'))
  symlinkSync(release, join(dir, 'node_modules/nuxt-jit'))
  execFileSync(process.execPath, [join(release, 'node_modules/nuxt/bin/nuxt.mjs'), 'build'], { cwd: dir })
  return join(dir, '.output/server/index.mjs')
}

async function until(isSo) {
  for (const deadline = Date.now() + 60_000; !await isSo().catch(() => false); await sleep(25)) assert(Date.now() < deadline, `Timed out: ${isSo}`)
}
const call = (path, body, headers) => fetch(`http://127.0.0.1:${port}${path}`, { method: body ? 'POST' : 'GET', body, headers: { authorization: `Bearer ${TOKEN}`, connection: 'close', ...headers } })
const api = async (path, body) => (await call(`/api${path}`, body && JSON.stringify(body))).json()

async function signIn(name) {
  const steps = [['set', 'user', { name, since: new Date(0), roles: new Set(['editor']) }], ['set', 'cart', [7n], { ttl: CENTURY }], ['setOwner', 'user-7'], ['id']]
  const response = await call('/api/run', stringify(steps))
  return { cookie: response.headers.getSetCookie()[0].split(';')[0], id: parse(await response.text()).at(-1) }
}

async function write(name, builds, extra) {
  const [dataDir, outputDir, kept] = [join(work, name, 'data'), join(work, name, 'output'), join(target, name)]
  let isEdited = false
  let server
  // Both the CMS and, for a POST, the CDN.
  const outside = createServer(async (req, res) => {
    const path = new URL(req.url, 'http://cms').searchParams.get('path')
    if (path === '/job/2') {
      server.kill()
      await until(() => call('/api/health').then(() => false, () => true))
    }
    const status = !isEdited ? 200 : req.method === 'POST' ? 503 : EDITED_STATUS[path] ?? 200
    res.writeHead(status, { 'content-type': 'application/json', ...path === '/learning' && { 'cache-tag': 'entry:9' } })
    res.end(JSON.stringify({ title: isEdited ? 'Edited' : 'Released', tags: TAGS[path], ...MORE_FIELDS[path] }))
  }).listen(0, '127.0.0.1').unref()
  await once(outside, 'listening')
  const url = `http://127.0.0.1:${outside.address().port}`

  async function start(entry, more) {
    const options = { DATA_DIR: dataDir, OUTPUT_DIR: outputDir, ORIGIN: 'https://example.com', CONCURRENCY: 1, VARY_COOKIES: 'currency', IGNORE_HEADERS: 'authorization,x-visitor,host', SESSION_MAX_AGE: CENTURY, CDN_PROVIDER: 'fastly', CDN_SERVICE: 's1', CDN_TOKEN: 'cdn-token', CDN_URL: url, ...extra, ...more }
    const variables = Object.fromEntries(Object.entries(options).map(([option, value]) => [`NUXT_JIT_PRERENDER_${option}`, value]))
    children.push(server = spawn(process.execPath, [entry], { env: { HOST: '127.0.0.1', PORT: port, NUXT_CMS: url, ...variables }, stdio: ['ignore', 'ignore', 'inherit'] }))
    await until(async () => (await call('/api/health')).ok && /_jobs 0\n.*_purges_pending 0\n/s.test(await (await call('/api/metrics')).text()))
  }

  mkdirSync(dataDir, { recursive: true })
  writeFileSync(join(dataDir, 'token'), TOKEN)
  await start(builds[0])
  const plain = await signIn('plain')
  server.kill()
  await once(server, 'exit')

  await start(builds[1], { SESSION_SECRETS: SECRET })
  const encrypted = await signIn('encrypted')
  await api('/generate', { routes: ['/changed', '/gone', '/search?page=2', '/日本', '/learning', '/failing'] })
  await call('/reads/1', undefined, { cookie: 'currency=USD' })
  // It is never stored, so all that it leaves is a note for the doctor.
  await call('/sets-cookie')
  await api('/_jit/doctor')
  for (let visit = 0; visit < 5; visit++) await call('/visited')
  const owedKey = (await call('/changed')).headers.get('surrogate-key').split(' ').at(-1)
  isEdited = true
  assert((await api('/invalidate', { tags: ['post:1', 'post:2', 'post:3'] })).purgeError)
  // Its second pass is still to come when the server stops.
  await api('/invalidate', { tags: ['delayed'], delay: 60 })
  const exited = once(server, 'exit')
  const { job } = await api('/generate', { routes: [1, 2, 3, 4, 5, 6].map(n => `/job/${n}`), wait: false })
  await exited

  mkdirSync(kept, { recursive: true })
  // The one edit, and the vacuum, keep this machine's name out of the files.
  new DatabaseSync(join(dataDir, 'registry.sqlite')).exec(`UPDATE processes SET space = 'elsewhere'`)
  for (const file of readdirSync(dataDir).filter(file => file.endsWith('.sqlite'))) new DatabaseSync(join(dataDir, file)).prepare('VACUUM INTO ?').run(join(kept, file))
  cpSync(join(dataDir, 'token'), join(kept, 'token'))
  cpSync(join(outputDir, '.jit-assets.json'), join(kept, '.jit-assets.json'))
  const files = readdirSync(join(outputDir, 'public'), { recursive: true, withFileTypes: true }).filter(entry => entry.isFile())
    .map(entry => relative(join(outputDir, 'public'), join(entry.parentPath, entry.name))).sort()
  assert(files.includes('job/1/index.html') && !files.includes('job/6/index.html'), 'The job was not stopped halfway.')
  writeFileSync(join(kept, 'facts.json'), `${JSON.stringify({ job, owedKey, secret: SECRET, plain, encrypted, files }, null, 2)}\n`)
}

/** As plain commands, one a line, since an RDB file loads only in the Redis that wrote it or a later one. */
async function dump(redis) {
  const commands = []
  for (const key of (await redis.keys('*')).sort()) {
    const read = (...command) => redis.callBuffer(command[0], key, ...command.slice(1))
    commands.push(...await {
      string: async () => [['SET', key, await read('GET')]],
      hash: async () => [['HSET', key, ...Object.entries(await redis.hgetallBuffer(key)).flat()]],
      set: async () => [['SADD', key, ...await read('SMEMBERS')]],
      list: async () => [['RPUSH', key, ...await read('LRANGE', 0, -1)]],
      zset: async () => [['ZADD', key, ...(await read('ZRANGE', 0, -1, 'WITHSCORES')).reverse()]],
      stream: async () => (await read('XRANGE', '-', '+')).map(entry => ['XADD', key, ...entry.flat()]),
    }[await redis.type(key)]())
    const ttl = await redis.pttl(key)
    if (ttl > 0) commands.push(['PEXPIREAT', key, Date.now() + ttl])
  }
  const readable = part => !Buffer.isBuffer(part) ? part : isUtf8(part) ? part.toString() : { base64: part.toString('base64') }
  return commands.map(command => `${JSON.stringify(command.map(readable))}\n`).join('')
}

symlinkSync(join(release, 'node_modules'), join(work, 'node_modules'))
const builds = [build('before-last'), build('last')]
rmSync(target, { recursive: true, force: true })
await write('sqlite', builds)

children.push(spawn('redis-server', ['--bind', '127.0.0.1', '--port', redisPort, '--dir', work], { stdio: 'ignore' }))
const redis = new Redis(redisPort, '127.0.0.1').on('error', () => {})
await redis.ping()
await write('redis', builds, { REDIS_URL: `redis://127.0.0.1:${redisPort}` })
writeFileSync(join(target, 'redis/commands.jsonl'), await dump(redis))
process.exit()
