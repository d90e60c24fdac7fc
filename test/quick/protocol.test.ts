import { connect } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect as connectTls } from 'node:tls'
import fc from 'fast-check'
import { beforeAll, describe, expect, it } from 'vitest'
import { makeCertificate } from '../support/certificate'
import { send } from '../support/http'
import { nodeOfMajor } from '../support/install'
import { launch, ROOT } from '../support/processes'
import { conversations, converse, listenTo, request } from '../support/wire'

const { key, cert } = await makeCertificate()
const [PAGE, CLOSING] = [request('GET /page'), request('GET /page', 'Connection: close')]
/** A brief server keeps an idle connection for two seconds. */
const PAST_IDLE_MS = 3000

function itTakesTheQuickPath(major) {
  let ports, fault
  const open = name => name.endsWith('Tls') ? connectTls(ports[name], '127.0.0.1', { ca: cert, servername: 'localhost' }) : connect(ports[name], '127.0.0.1')
  const counts = async () => JSON.parse((await send(`http://127.0.0.1:${ports.ordinary}`, '/counts')).text)

  beforeAll(async () => {
    const server = launch(await nodeOfMajor(major), [join(ROOT, 'test/quick/server.mjs')], { env: { KEY: key, CERT: cert } })
    await server.until(async () => /ready .*\n/.test(server.logs()));
    ({ ports, fault } = JSON.parse(/ready (.*)/.exec(server.logs())[1]))
  })

  it('passes the check at start', () => {
    expect(fault).toBeUndefined()
  })

  // With TLS, Node by itself drops a connection whose requests come on behind a long answer.
  it.each([['', ['/long'], 150], ['Tls', [], 40]])('answers mixed, pipelined and split requests as Node does %s', async (tls, more, numRuns) => {
    const before = await counts()
    await fc.assert(fc.asyncProperty(conversations(['/page', '/page', '/empty', '/download', '/live', ...more]), async (pieces) => {
      const [quick, ordinary] = await Promise.all([converse(open(`quick${tls}`), pieces), converse(open(`ordinary${tls}`), pieces)])
      expect(quick).toBe(ordinary)
    }), { seed: major, numRuns })
    expect((await counts()).quick - before.quick).toBeGreaterThan(numRuns / 10)
  })

  it('is taken again after a live request with many headers on the same connection', async () => {
    const socket = open('quick')
    const { until } = listenTo(socket)
    socket.write(request('GET /client', ...Array.from({ length: 40 }, (_, n) => `X-${n}: a`)))
    await until(/<page>\r\n0\r\n\r\n$/)
    const before = await counts()
    socket.write(PAGE)
    await until(/\r\n\r\n<page>$/)
    expect((await counts()).quick).toBe(before.quick + 1)
    socket.destroy()
  })

  it.each([
    ['an upgrade', `${request('GET /page', 'Connection: upgrade', 'Upgrade: websocket')}frame`, '<upgraded frame>'],
    ['a broken request', 'GET /page HTTP/1.1\r\nHost : a\r\n\r\n', 'HTTP/1.1 400 Bad Request'],
    ['too many bytes of headers', request('GET /page', `X: ${'x'.repeat(17_000)}`), 'HTTP/1.1 431 '],
  ])('leaves %s after a hit to Node', async (_name, text, answer) => {
    const socket = open('quick')
    const { until, closed } = listenTo(socket)
    socket.write(PAGE)
    await until(/<page>/)
    socket.write(text)
    expect(await closed).toContain(`<page>${answer}`)
  })

  it('stops reading from a client that pipelines and does not read, and loses nothing', async () => {
    const [socket, before, count] = [open('quick'), await counts(), 3000]
    socket.write(request('GET /long', `X: ${'x'.repeat(1000)}`).repeat(count) + CLOSING)
    await expect.poll(async () => (await counts()).quick).toBeGreaterThan(before.quick)
    await sleep(500)
    const { quick, ordinary } = await counts()
    expect(quick - before.quick + ordinary - before.ordinary).toBeLessThan(count / 3)
    let bytes = 0
    for await (const chunk of socket) bytes += chunk.length
    const [one, last] = await Promise.all([[request('GET /long'), CLOSING], [CLOSING]].map(async (pieces) => {
      const other = open('ordinary')
      other.write(pieces.join(''))
      return (await listenTo(other).closed).length
    }))
    expect(bytes).toBe((one - last) * count + last)
  })

  describe.concurrent.each(['quickBrief', 'quickBriefTls'])('over time, on %s', (name) => {
    it('closes an idle connection, and dates each answer', async () => {
      const socket = open(name)
      const { closed } = listenTo(socket)
      socket.write(PAGE)
      const text = await closed
      const later = open(name)
      later.write(PAGE)
      const dates = [text, await listenTo(later).until(/<page>/)].map(answer => Date.parse(/Date: (.*)/.exec(answer)[1]))
      expect(dates[1]).toBeGreaterThan(dates[0])
      expect(Math.abs(Date.now() - dates[1])).toBeLessThan(60_000)
    })

    it('keeps a connection whose live request after a hit takes longer than that', async () => {
      const socket = open(name)
      socket.write(PAGE + request('GET /slow'))
      expect(await listenTo(socket).closed).toMatch(/<page>.*<live GET \/slow 0>$/s)
    })

    it('waits for a reader who stalls, and closes once they have all', async () => {
      const socket = open(name)
      socket.write(PAGE + request('GET /huge'))
      await sleep(PAST_IDLE_MS * 2)
      const text = await listenTo(socket).closed
      expect(text.endsWith(`\r\n\r\n${'0123456789'.repeat(3e6)}<end>`)).toBe(true)
    })

    it('survives a client that leaves in the middle of an answer', async () => {
      const socket = open(name)
      socket.write(request('GET /huge') + PAGE)
      await new Promise(resolve => socket.once('data', resolve))
      socket.destroy()
      expect(await converse(open(name), [PAGE + CLOSING])).toMatch(/<page>.*<page>$/s)
    })
  })
}

describe('the quick path on Node 24', () => itTakesTheQuickPath(24))
describe.each([20, 22, 26])('the quick path on Node %i', { tags: 'release' }, itTakesTheQuickPath)
