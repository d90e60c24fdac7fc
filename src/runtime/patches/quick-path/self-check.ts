import { createServer } from 'node:http'
import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { describeError } from '../../utils/errors'
import { interceptHits } from './intercept'

const REPLY = { body: Buffer.from('page'), headers: ['content-length', '4'] }

/** A tracing tool sees some of these requests, so their paths say what they are. */
const [PAGE, SLOW] = ['/__nuxt-jit/self-check/page', '/__nuxt-jit/self-check/slow']
const MANY_HEADERS = Array.from({ length: 40 }, (_, index) => `x-${index}: a\r\n`).join('')

const request = (method: string, path: string, headers = ''): string => `${method} ${path} HTTP/1.1\r\nHost: a\r\n${headers}\r\n`

/** What a client writes, with a pause after each. Only the first two requests and the last but one are for the quick path. */
const WRITES = [
  request('GET', PAGE) + request('HEAD', PAGE, MANY_HEADERS),
  request('GET', SLOW) + request('GET', PAGE),
  request('DELETE', PAGE),
  request('GET', PAGE),
  request('GET', PAGE, 'Connection: close\r\n'),
]
const QUICK_ANSWERS = 3
const TURNS_OF_A_PAUSE = 4

/** What a server answers on a connection in memory, and the time-out that each write leaves. */
async function converse(isQuick: boolean): Promise<{ transcript: string, quickAnswers: number }> {
  let [transcript, quickAnswers] = ['', 0]
  const server = createServer((req, res) => {
    const answer = (): unknown => res.writeHead(200, REPLY.headers).end(REPLY.body)
    if (req.url === PAGE) return void answer()
    transcript += `[waits with ${socket.timeout}]`
    setImmediate(answer)
  })
  Object.defineProperty(server, 'listening', { value: true })
  if (isQuick) {
    interceptHits(server, {
      locate: url => url === PAGE ? url : undefined,
      serveTo: (outlet, _url, headers) => headers.host === 'a' && outlet.send(headers, REPLY, 'HIT') && !!++quickAnswers,
    })
  }
  const stream = new Duplex({
    read() {},
    write(chunk, _encoding, done) {
      transcript += String(chunk).replace(/(?<=Date: ).*/, '')
      done()
    },
  })
  const socket = Object.assign(stream, { timeout: 0, setTimeout: (ms: number): number => socket.timeout = ms })
  server.emit('connection', socket)
  for (const text of WRITES) {
    socket.push(text)
    for (let turn = 0; turn < TURNS_OF_A_PAUSE; turn++) await nextTurn()
    transcript += `[idle with ${socket.timeout}]`
  }
  socket.destroy()
  return { transcript, quickAnswers }
}

/** Holds one conversation with and without the quick path. Says what is wrong with it on this Node, if anything. */
export async function findQuickPathFault(): Promise<string | undefined> {
  try {
    const [ordinary, quick] = await Promise.all([converse(false), converse(true)])
    if (quick.quickAnswers !== QUICK_ANSWERS) return 'its HTTP parser has changed'
    return quick.transcript === ordinary.transcript ? undefined : 'its responses have changed'
  }
  catch (error) {
    return describeError(error)
  }
}
