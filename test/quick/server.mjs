// The quick path on a server of its own, for any Node: ports with it and without, with TLS, and with a brief keep-alive.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { text } from 'node:stream/consumers'
import { interceptHits } from '../../dist/runtime/patches/quick-path/intercept.js'
import { findQuickPathFault } from '../../dist/runtime/patches/quick-path/self-check.js'
import { ResponseWriter } from '../../dist/runtime/serve/send.js'

const [BRIEF_MS, PATIENT_MS] = [1000, 60_000]

const replyOf = (body, ...headers) => ({ body, digest: 'd', headers: [...headers, 'content-length', String(body.length), 'x-cache', 'HIT'] })
const REPLIES = {
  '/page': replyOf(Buffer.from('<page>'), 'x-text', 'caf\xE9', 'set-cookie', 'a=1', 'set-cookie', 'b=2'),
  '/empty': replyOf(Buffer.alloc(0)),
  '/download': replyOf(Buffer.from('<download>'), 'content-disposition', 'attachment; filename="caf\xE9"'),
  '/long': replyOf(Buffer.from(Array.from({ length: 20_000 }, (_, n) => n).join())),
  '/huge': replyOf(Buffer.from(`${'0123456789'.repeat(3e6)}<end>`)),
}

const counts = { quick: 0, ordinary: 0 }
const hits = {
  locate: url => url in REPLIES ? url : undefined,
  // A cookie keeps the visitor from the copy, so a header that is read wrongly shows.
  serveTo: (outlet, url, headers) => !headers.cookie?.includes('token') && outlet.send(headers, REPLIES[url], 'HIT'),
}

async function answer(req, res) {
  counts.ordinary++
  if (/^(?:GET|HEAD)$/.test(req.method) && hits.locate(req.url) && hits.serveTo(new ResponseWriter(res), req.url, req.headers)) return
  const body = await text(req).catch(() => '')
  if (req.url === '/counts') return res.end(JSON.stringify(counts))
  // Its parser comes from the same pool as the server's.
  if (req.url === '/client') return http.get(`http://127.0.0.1:${ports.quick}/page`, response => response.pipe(res))
  setTimeout(() => res.end(`<live ${req.method} ${req.url} ${body.length}>`), req.url === '/slow' ? BRIEF_MS * 3 : 1)
}

const ports = {}
for (const name of ['quick', 'ordinary', 'quickTls', 'ordinaryTls', 'quickBrief', 'quickBriefTls']) {
  const server = name.endsWith('Tls') ? https.createServer({ key: process.env.KEY, cert: process.env.CERT }, answer) : http.createServer(answer)
  server.keepAliveTimeout = name.includes('Brief') ? BRIEF_MS : PATIENT_MS
  server.on('upgrade', (_req, socket, head) => socket.end(`<upgraded ${head}>`))
  if (name.startsWith('quick')) interceptHits(server, { ...hits, serveTo: (...args) => hits.serveTo(...args) && !!++counts.quick })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  ports[name] = server.address().port
}
console.log(`ready ${JSON.stringify({ ports, fault: await findQuickPathFault() })}`)
