import { once } from 'node:events'
import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { clientOf } from './app'
import { freePort, launch, onFileEnd, ROOT, tempDir } from './processes'
import { findProgram } from './programs'

const cloudflareError = (status, code, message) => [status, { success: false, errors: [{ code, message }] }]

/** Each vendor's purge API, as documented: the keys of a call that it accepts, or its refusal. */
const VENDORS = {
  cloudflare: {
    limited: cloudflareError(429, 1134, 'Unable to purge, rate limit reached'),
    read({ url, headers }, { tags }) {
      if (headers.authorization !== 'Bearer cdn-token') return cloudflareError(401, 10000, 'Authentication error')
      if (url !== '/zones/z1/purge_cache') return cloudflareError(404, 7003, 'No route for that URI')
      if (!tags?.length || tags.length > 100 || !tags.every(tag => /^[\x21-\x7E]{1,1024}$/.test(tag))) return cloudflareError(400, 1012, 'Bad tags')
      return [200, { success: true, errors: [], result: { id: 'z1' } }, tags]
    },
  },
  fastly: {
    limited: [429, { msg: 'Too many requests' }],
    read({ url, headers }, { surrogate_keys: keys }) {
      if (headers['fastly-key'] !== 'cdn-token') return [401, { msg: 'Provided credentials are missing or invalid' }]
      if (url !== '/service/s1/purge') return [404, { msg: 'Record not found' }]
      if (!keys?.length || keys.length > 256 || !keys.every(key => /^[\x21-\x7E]{1,1024}$/.test(key))) return [400, { status: 'error', reason: 'Bad keys' }]
      return [200, Object.fromEntries(keys.map(key => [key, '1-1'])), keys]
    },
  },
  own: { read: (_req, { keys }) => [200, {}, keys] },
}

export async function startPurgeApi(vendor) {
  const api = { calls: [], early: 0, outage: undefined, onPurge: undefined }
  let limitedUntil = 0
  let limitSeconds = 0
  const server = createServer(async (req, res) => {
    let [status, body, keys] = api.outage ?? VENDORS[vendor].read(req, await json(req))
    if (Date.now() < limitedUntil) api.early++
    if (limitSeconds) [limitedUntil, limitSeconds] = [Date.now() + limitSeconds * 1000, 0]
    if (Date.now() < limitedUntil) {
      [status, body, keys] = VENDORS[vendor].limited
      res.setHeader('retry-after', Math.ceil((limitedUntil - Date.now()) / 1000))
    }
    if (keys) await api.onPurge?.()
    if (keys) api.calls.push(keys)
    res.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onFileEnd(() => server.close().closeAllConnections())
  return Object.assign(api, { url: `http://127.0.0.1:${server.address().port}`, limitFor: seconds => limitSeconds = seconds })
}

/** The shipped VCL, or what `edit` makes of it, in front of an app. */
export async function startVarnish(app, port, edit = vcl => vcl) {
  const dir = tempDir()
  chmodSync(dir, 0o755)
  writeFileSync(join(dir, 'site.vcl'), edit(readFileSync(join(ROOT, 'deploy/varnish.vcl'), 'utf8').replace('"3000"', `"${new URL(app.url).port}"`)))
  const front = clientOf(`http://127.0.0.1:${port ?? await freePort()}`)
  const flags = ['-F', '-j', 'none', '-T', 'none', '-n', join(dir, 'work'), '-f', join(dir, 'site.vcl'), '-a', new URL(front.url).host, '-s', 'malloc,16m']
  await launch(findProgram('varnishd'), flags).until(async () => (await front.get('/api/health')).status === 200)
  return front
}
