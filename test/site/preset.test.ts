import { once } from 'node:events'
import { createServer } from 'node:http'
import { get } from 'node:https'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, it, onTestFinished } from 'vitest'
import { buildFixture } from '../support/build'
import { makeCertificate } from '../support/certificate'
import { startNginx } from '../support/nginx'
import { launch, tempDir } from '../support/processes'
import { describeWith } from '../support/programs'
import { startCms, startSite } from '../support/site'

async function echo({ url }) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/socket`)
  await once(socket, 'open')
  socket.send('hello')
  const [{ data }] = await once(socket, 'message')
  socket.close()
  return data
}

it('serves websockets and runs scheduled tasks', async () => {
  const { app } = await startSite({ env: { REPORT_TASKS: '1' } })
  expect(await echo(app)).toBe('echo hello')
  await expect.poll(app.logs).toContain('task ran')
})

it('on SIGTERM, closes a connection that had a hit, and answers a live request first', async () => {
  const { app, cms } = await startSite()
  const hold = cms.hold('/live/slow')
  const [idle, busy] = ['/built', '/live/slow'].map((path) => {
    const socket = connect(Number(new URL(app.url).port), '127.0.0.1')
    socket.write(`GET ${path} HTTP/1.1\r\nhost: a\r\n\r\n`)
    return socket
  })
  await Promise.all([once(idle, 'readable'), hold.reached])
  const stopping = app.stop()
  expect(await text(idle)).toContain('cache: HIT')
  hold.release()
  expect([await text(busy), await stopping]).toEqual([expect.stringMatching(/connection: close.*Page \/live\/slow/s), 0])
})

describeWith('nginx', 'behind nginx', () => {
  it('serves websockets', async () => {
    expect(await echo(await startNginx((await startSite()).app))).toBe('echo hello')
  })

  it('keeps its connection to the server open, which hits need for the quick path', async () => {
    const server = createServer((req, res) => res.end(String(req.socket.remotePort))).listen(0, '127.0.0.1')
    await once(server, 'listening')
    onTestFinished(() => server.close().closeAllConnections())
    const front = await startNginx({ publicDir: tempDir(), url: `http://127.0.0.1:${server.address().port}` })
    const portSeen = async () => (await front.get('/a', { headers: { connection: 'keep-alive' } })).text
    const first = await portSeen()
    expect([first, await portSeen()]).toEqual([expect.stringMatching(/^\d+$/), first])
  })
})

it('stores and serves pages over TLS on a unix socket', async () => {
  const [cms, cwd] = [await startCms(), tempDir()]
  const { key, cert } = await makeCertificate()
  const socketPath = join(cwd, 'socket')
  const env = { NUXT_CMS: cms.url, NITRO_SSL_KEY: key, NITRO_SSL_CERT: cert, NITRO_UNIX_SOCKET: socketPath, NUXT_JIT_PRERENDER_OUTPUT_DIR: cwd }
  const server = launch(process.execPath, [join((await buildFixture('site')).output, 'server/index.mjs')], { cwd, env })
  await server.until(async () => server.logs().includes('Listening on unix socket'))

  const cache = async () => (await once(get({ socketPath, path: '/a', ca: cert, agent: false, headers: { connection: 'keep-alive' } }), 'response'))[0].resume().headers['x-jit-prerender-cache']
  expect([await cache(), await cache()]).toEqual(['MISS', 'HIT'])
})
