import type { ServerResponse } from 'node:http'
import { metrics } from '../observe/metrics'
import { CACHE_HEADER } from './replies'

const RETRY_AFTER_SECONDS = 5

/** Bounds the live renders of the visitors whom the queue had no room for. */
export class Overflow {
  private inFlight = 0

  /** A render that has not ended after `longestMs` counts no more. */
  constructor(
    private readonly max: number,
    private readonly longestMs: number,
    private readonly onEnd: (res: ServerResponse, listener: () => void) => void,
  ) {}

  get isFull(): boolean {
    return this.inFlight >= this.max
  }

  /** Says whether the request may be rendered live. If not, it has been answered. */
  admit(res: ServerResponse): boolean {
    if (this.isFull) {
      metrics.overload.refused++
      res.writeHead(503, {
        'content-type': 'text/plain; charset=utf-8',
        'cache-control': 'private, no-store',
        'retry-after': String(RETRY_AFTER_SECONDS),
        [CACHE_HEADER]: 'BYPASS',
      }).end('The server is busy. Try again in a moment.\n')
      return false
    }
    metrics.overload.live++
    this.inFlight++
    let isCounted = true
    const release = (): void => {
      if (isCounted) this.inFlight--
      isCounted = false
      clearTimeout(timer)
    }
    const timer = setTimeout(release, this.longestMs).unref()
    this.onEnd(res, release)
    return true
  }
}
