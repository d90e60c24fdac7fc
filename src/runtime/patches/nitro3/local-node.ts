import { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Writable } from 'node:stream'
import { absorbHead } from '../response'
import type { WebRequest } from './types'

/** A socket to nowhere. Code for Nitro 2 knows a request from within the process by its `readyState`. */
function createSocket(request: WebRequest): Socket {
  const sink = new Writable({ write: (_chunk, _encoding, done) => done() })
  const itself = (): Writable => sink
  Object.assign(sink, { readyState: 'readOnly', setTimeout: itself, setNoDelay: itself, setKeepAlive: itself })
  return Object.defineProperty(sink, 'remoteAddress', { get: () => request.ip }) as unknown as Socket
}

/** Node's request for one that came through no socket. As with a visitor's, a header that is set on it is set on both. */
export function createLocalRequest(request: WebRequest, url: string): IncomingMessage {
  const headers = new Proxy(Object.fromEntries(request.headers), {
    set(object, name, value) {
      request.headers.set(String(name), String(value))
      return Reflect.set(object, name, value)
    },
    deleteProperty(object, name) {
      request.headers.delete(String(name))
      return Reflect.deleteProperty(object, name)
    },
  })
  const req = new IncomingMessage(createSocket(request))
  req.push(null)
  return Object.assign(req, { url, originalUrl: url, method: request.method, headers, httpVersion: '1.1', complete: true })
}

/** Node's response, for code that needs a real one. It keeps its body. */
export class LocalResponse extends ServerResponse {
  readonly chunks: Uint8Array[] = []
  readonly whenSent: Promise<unknown>

  constructor(req: IncomingMessage) {
    super(req)
    const socket = createSocket({} as WebRequest)
    this.assignSocket(socket)
    this.once('finish', () => socket.destroy())
    this.whenSent = new Promise(resolve => this.once('close', resolve))
  }

  /** Keeps the chunk among the arguments of `write` or `end`, and answers with their callback. */
  private keep(args: unknown[]): (() => void) | undefined {
    const [chunk, encoding] = args
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, typeof encoding === 'string' ? encoding as 'utf8' : 'utf8') : chunk
    if (bytes instanceof Uint8Array && !this.writableEnded) this.chunks.push(bytes)
    return args.find(argument => typeof argument === 'function') as (() => void) | undefined
  }

  override writeHead(...args: unknown[]): this {
    absorbHead(this, args)
    return super.writeHead(this.statusCode)
  }

  override writeEarlyHints(_hints: unknown, callback?: () => void): void {
    callback?.()
  }

  override write(...args: unknown[]): boolean {
    super.write('', this.keep(args))
    return true
  }

  override end(...args: unknown[]): this {
    return super.end(this.keep(args))
  }

  /** Sends this as srvx would, unless the app has answered by itself. The body is left out unless it is given. */
  async send({ status, statusText, headers }: Response, body?: Uint8Array): Promise<void> {
    if (!this.headersSent) this.writeHead(status, statusText, [...headers].flat())
    if (!this.writableEnded) this.end(body)
    await this.whenSent
  }

  get sentHeaders(): Headers {
    const lines = Object.entries(this.getHeaders()).flatMap(([name, value]) => [value ?? []].flat().map(line => [name, String(line)]))
    return new Headers(lines as [string, string][])
  }
}
