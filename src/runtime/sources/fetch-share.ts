import { LRUCache } from 'lru-cache'
import { isGraphqlRead } from './graphql'
import { type Source, untilEnded } from './source'

interface Snapshot {
  body: ArrayBuffer
  init: { status: number, statusText: string, headers: Headers }
  url: string
  redirected: boolean
  sources: Source[]
}

/** A response, with the requests that it took. */
export interface Fetched {
  response: Response
  sources: Source[]
}

type Send = () => Promise<Fetched>

const MAX_BYTES = 16 * 2 ** 20
const MAX_RESPONSE_BYTES = 4 * 2 ** 20
/** What an entry weighs beside its body, roughly. */
const OVERHEAD_BYTES = 2048
/** How long others wait for a request under way. One that hangs must not hold up a whole job. */
const PATIENCE_MS = 2000

/** What makes two requests the same. Nothing for a request that must go out by itself. */
export function shareKeyOf(input: string | URL | Request, init: RequestInit = {}): string | undefined {
  if (input instanceof Request || (init as { dispatcher?: unknown }).dispatcher || /no-|reload/.test(init.cache ?? '')) return
  const method = (init.method ?? 'GET').toUpperCase()
  const isReading = method === 'GET' || (method === 'POST' && typeof init.body === 'string' && isGraphqlRead(init.body))
  return isReading ? JSON.stringify([String(input), init.body, init.redirect, ...new Headers(init.headers)]) : undefined
}

function isShareable({ status, headers }: Response): boolean {
  return (
    status === 200
    && !headers.has('set-cookie')
    && !/stream/.test(headers.get('content-type') ?? '')
    && !(Number(headers.get('content-length')) > MAX_RESPONSE_BYTES)
  )
}

function replay({ body, init, url, redirected, sources }: Snapshot): Fetched {
  const response = Object.defineProperties(new Response(body, init), { url: { value: url }, redirected: { value: redirected } })
  return { sources, response }
}

function wait(request: Promise<unknown>, signal: AbortSignal | null | undefined): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(stop, PATIENCE_MS)
    function stop(): void {
      clearTimeout(timer)
      signal?.removeEventListener('abort', stop)
      resolve()
    }
    signal?.addEventListener('abort', stop)
    request.then(stop, stop)
  })
}

/** The successful responses to reading requests, at one value of the freshness counter. */
export class FetchShare {
  private readonly answered = new LRUCache<string, Snapshot>({
    maxSize: MAX_BYTES,
    maxEntrySize: MAX_RESPONSE_BYTES,
    sizeCalculation: ({ body }, key) => body.byteLength + key.length + OVERHEAD_BYTES,
  })

  private readonly underWay = new Map<string, Promise<Fetched>>()

  constructor(readonly clock: number) {}

  async fetch(key: string, send: Send, signal?: AbortSignal | null): Promise<Fetched> {
    const earlier = this.underWay.get(key)
    if (earlier && !this.answered.has(key)) await wait(earlier, signal)
    signal?.throwIfAborted()
    const snapshot = this.answered.get(key)
    if (snapshot) return replay(snapshot)

    // After an error, each who waited asks for themselves.
    const request = this.sendAndKeep(key, send)
    this.underWay.set(key, request)
    return request.finally(() => this.underWay.get(key) === request && this.underWay.delete(key))
  }

  private async sendAndKeep(key: string, send: Send): Promise<Fetched> {
    const { response, sources } = await send()
    if (!isShareable(response)) return { response, sources }
    const { status, statusText, headers, url, redirected } = response
    const snapshot = { body: await response.arrayBuffer(), init: { status, statusText, headers }, url, redirected, sources }
    await untilEnded(sources)
    if (sources.every(({ result: finding }) => finding && !finding.failure)) this.answered.set(key, snapshot)
    return replay(snapshot)
  }
}
