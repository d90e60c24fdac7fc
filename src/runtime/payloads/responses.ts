import { type DigestedRequest, digestRequest } from '../model/payloads'
import { isCopyMarker } from '../reads/reads'

/** What ofetch gives its `onResponse` hooks. */
export interface FetchContext {
  request: unknown
  options: Omit<DigestedRequest, 'url'> & { responseType?: string, parseResponse?: unknown }
  response: Response & { _data?: unknown }
}

interface Recorded {
  request: DigestedRequest
  value: unknown
  /** The value as it arrived, since the app may change it in place. */
  json: string
  /** The payload has only the body, so it cannot stand in for a response whose headers the app uses. */
  wereHeadersRead?: boolean
}

function pathOf(url: string): string {
  const { pathname, search } = new URL(url, 'http://localhost')
  return pathname + search
}

function toJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value)
  }
  catch {
    // The app has added something that JSON cannot hold, so it is no longer the response.
  }
}

/** The values of a payload's data, and their own members, as in `{ post, comments }`. */
function valuesOf(data: object): Set<unknown> {
  return new Set(Object.values(data).flatMap(value => [value, ...value && typeof value === 'object' ? Object.values(value) : []]))
}

/** What a stored render got from `$fetch`. After a link, the browser takes these from the payload in place of making the same requests. */
export class RecordedResponses {
  private readonly recorded: Recorded[] = []
  /** For each URL of the app's own routes, whether all who get the page would get the same answer from it. */
  private readonly isSharedByPath = new Map<string, boolean>()

  /** `pageHeaders` are those of the page's own request. */
  constructor(private readonly pageHeaders: Record<string, string | undefined>) {}

  record({ request, options, response }: FetchContext): void {
    const { headers, status, _data: value } = response
    const isParsedAsUsual = !options.parseResponse && (options.responseType ?? 'json') === 'json'
    const json = isParsedAsUsual && status === 200 && !headers.has('set-cookie') && toJson(value)
    if (!json || typeof request !== 'string' || value instanceof Blob || value instanceof ReadableStream) return
    // A browser adds by itself what the server hands on from the page's request.
    const sent = [...new Headers(options.headers)].filter(([name, text]) => !isCopyMarker(name) && this.pageHeaders[name] !== text)
    const entry: Recorded = { request: { url: request, method: options.method, headers: sent, body: options.body }, value, json }
    this.recorded.push(entry)
    Object.defineProperty(response, 'headers', {
      configurable: true,
      get() {
        entry.wereHeadersRead = true
        return headers
      },
    })
  }

  noteCall(url: string, isShared: boolean): void {
    const path = pathOf(url)
    this.isSharedByPath.set(path, isShared && this.isSharedByPath.get(path) !== false)
  }

  /**
   * The responses that `data` holds unchanged, by the digests of their requests. Others are left out,
   * as they may have what the page keeps from the browser. These add nothing to the payload but their digests.
   */
  heldBy(data: object): Record<string, unknown> {
    const values = valuesOf(data)
    const held = this.recorded.flatMap(({ request, value, json, wereHeadersRead }) => {
      const isShared = URL.canParse(request.url) || this.isSharedByPath.get(pathOf(request.url))
      const digest = isShared && !wereHeadersRead && values.has(value) && toJson(value) === json && digestRequest(request)
      return digest ? [[digest, value] as const] : []
    })
    return Object.fromEntries(held.sort(([a], [b]) => a < b ? -1 : 1))
  }
}
