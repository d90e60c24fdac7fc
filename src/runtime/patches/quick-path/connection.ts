import { writevSync } from 'node:fs'
import type { IncomingHttpHeaders, Server } from 'node:http'
import type { Socket } from 'node:net'
import type { Reply } from '../../serve/replies'
import { type CacheStatus, replyFor, type ReplyWriter, statusCodeFor } from '../../serve/send'
import { type HeadEnd, headOf } from './heads'

/** The private fields that Node keeps on the socket of an HTTP server. */
export interface HttpSocket extends Socket {
  encrypted?: boolean
  _handle?: { fd?: number }
  /** The response that is being made or written. */
  _httpMessage?: object | null
}

/** Node waits this much longer than it announces, as the client's next request may be under way. */
const KEEP_ALIVE_GRACE_MS = 1000

/** Writes hits to one connection, and does for them what a `ServerResponse` would. */
export class Connection implements ReplyWriter {
  /** Whether the request in hand is a HEAD. */
  isHead = false
  readonly isEncrypted: boolean
  /** Negative where bytes must pass through the socket: with TLS, and on Windows. */
  private readonly descriptor: number
  private hasOwnTimer = false

  constructor(private readonly server: Server, private readonly socket: HttpSocket, private readonly headEnd: HeadEnd) {
    this.isEncrypted = !!socket.encrypted
    this.descriptor = this.isEncrypted ? -1 : socket._handle?.fd ?? -1
  }

  /**
   * Behind an answer that is not yet out, Node keeps the order and stops reading from a client that does not read.
   * A socket that is no longer writable may have given its descriptor to another.
   */
  get isFree(): boolean {
    const { socket } = this
    return !socket._httpMessage && socket.writable && !this.isWriting
  }

  get isWriting(): boolean {
    return this.socket.writableLength > 0
  }

  send(headers: IncomingHttpHeaders, stored: Reply, status: CacheStatus): boolean {
    const reply = replyFor(headers, stored, status)
    const statusCode = statusCodeFor(headers, reply)
    const head = headOf(reply, statusCode)
    if (!head) return false
    const pieces = statusCode === 200 && !this.isHead ? [head, this.headEnd.now, reply.body] : [head, this.headEnd.now]
    const written = this.writeAtOnce(pieces)
    if (written === pieces[0]!.length + pieces[1]!.length + (pieces[2]?.length ?? 0)) this.startIdleTimer()
    else this.writeRest(pieces, written)
    return true
  }

  /** Call it before Node takes a request, as it knows only of the timers that it has set itself. */
  stopIdleTimer(): void {
    if (!this.hasOwnTimer) return
    this.hasOwnTimer = false
    this.socket.setTimeout(this.server.timeout)
  }

  /** Node starts a running timer anew at each read. */
  private startIdleTimer(): void {
    const { keepAliveTimeout, keepAliveTimeoutBuffer = KEEP_ALIVE_GRACE_MS } = this.server
    if (!keepAliveTimeout) return
    this.hasOwnTimer = true
    const idleMs = keepAliveTimeout + keepAliveTimeoutBuffer
    if (this.socket.timeout !== idleMs) this.socket.setTimeout(idleMs)
  }

  /** How many bytes the system took. It spares the hit the socket's stream and its callbacks. */
  private writeAtOnce(pieces: Buffer[]): number {
    try {
      return this.descriptor < 0 ? 0 : writevSync(this.descriptor, pieces)
    }
    catch {
      // The socket waits out a full buffer, and meets any other fault again.
      return 0
    }
  }

  /** A client that is still reading is not idle. */
  private writeRest(pieces: Buffer[], written: number): void {
    const { socket, server } = this
    socket.setTimeout(server.timeout)
    socket.cork()
    let start = written
    for (const [index, piece] of pieces.entries()) {
      const rest = piece.subarray(Math.max(0, start))
      start -= piece.length
      if (index < pieces.length - 1) socket.write(rest)
      else socket.write(rest, () => this.isFree && this.startIdleTimer())
    }
    socket.uncork()
  }
}
