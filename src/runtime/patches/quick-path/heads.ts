import { type Server, STATUS_CODES } from 'node:http'
import type { Reply } from '../../serve/replies'
import { headersFor } from '../../serve/send'

/** Node acts on these, or encodes them in a way of its own. */
const SPECIAL_NAME = /^(?:connection|keep-alive|date|transfer-encoding|trailer|expect|content-disposition)$/i
const NAME = /^[\w!#$%&'*+.^`|~-]+$/
const VALUE = /^[\t\x20-\x7E\x80-\xFF]*$/

function encodeHead(reply: Reply, statusCode: 200 | 304, isKept: boolean): Buffer | undefined {
  const headers = headersFor(reply, statusCode)
  let text = `HTTP/1.1 ${statusCode} ${STATUS_CODES[statusCode]}\r\n`
  for (let index = 0; index < headers.length; index += 2) {
    const [name, value] = [headers[index]!, headers[index + 1]!]
    if (!NAME.test(name) || SPECIAL_NAME.test(name) || !VALUE.test(value)) return
    text += `${name}: ${value}\r\n`
  }
  // One that is kept must not hold on to a whole slab of Node's pool.
  const head = isKept ? Buffer.allocUnsafeSlow(text.length) : Buffer.allocUnsafe(text.length)
  head.write(text, 'latin1')
  return head
}

/** The status line and the reply's own headers. Nothing if Node must have its say on one of them. */
export function headOf(reply: Reply, statusCode: 200 | 304): Buffer | undefined {
  const { heads } = reply
  return heads?.of === reply.headers ? heads[statusCode] ??= encodeHead(reply, statusCode, true) : encodeHead(reply, statusCode, false)
}

/** The headers that Node adds to each response on a kept-alive connection, and the empty line. */
export class HeadEnd {
  private bytes = Buffer.alloc(0)
  private second = 0
  private keepAliveTimeout = 0

  constructor(private readonly server: Server) {}

  get now(): Buffer {
    const second = Math.floor(Date.now() / 1000)
    const { keepAliveTimeout } = this.server
    if (second === this.second && keepAliveTimeout === this.keepAliveTimeout) return this.bytes
    this.second = second
    this.keepAliveTimeout = keepAliveTimeout
    const keepAlive = keepAliveTimeout ? `Keep-Alive: timeout=${Math.floor(keepAliveTimeout / 1000)}\r\n` : ''
    return this.bytes = Buffer.from(`Date: ${new Date(second * 1000).toUTCString()}\r\nConnection: keep-alive\r\n${keepAlive}\r\n`)
  }
}
