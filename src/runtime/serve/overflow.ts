import type { ServerResponse } from 'node:http'
import { metrics } from '../observe/metrics'
import { CACHE_HEADER } from './replies'

const RETRY_AFTER_SECONDS = 5

/** Enforces `maxLiveRenders`, the limit on live renders for visitors who waited too long for a stored render. */
export class Overflow {
  private inFlight = 0

  /** `max` is the limit on live renders at one time. A render that is still running after `timeoutMs` no longer counts towards it. */
  constructor(
    private readonly max: number,
    private readonly timeoutMs: number,
    private readonly onEnd: (res: ServerResponse, listener: () => void) => void,
  ) {}

  get isFull(): boolean {
    return this.inFlight >= this.max
  }

  /** Returns `true` if the request may be rendered live. Otherwise sends a 503 and returns `false`. */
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
    const timer = setTimeout(release, this.timeoutMs).unref()
    this.onEnd(res, release)
    return true
  }
}
