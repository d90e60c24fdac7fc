import { describeError, withoutKeys } from '../errors'
import { shareKeyOf } from './fetch-share'
import { splitQuery } from './route'
import { currentScope, declareTags, type RenderScope } from './scope'
import { splitHeaderList, TAG_HEADER } from './tags'

/** Statuses that say "try again", not "there is no such thing". */
export const isOutage = (status: number): boolean => status >= 500 || status === 408 || status === 429

/** Notes how a data request ended. */
export function noteFetch(scope: RenderScope, method: string, url: string, problem: string | undefined, body = ''): void {
  const key = `${method} ${url} ${body}`
  if (problem) scope.failures.set(key, `Its request ${method} ${withoutKeys(splitQuery(url)[0])} ${problem}.`)
  else scope.failures.delete(key)
}

/** Lets a render's scope see failed requests, even those that the page catches, and share the others. */
export function watchFetch(): void {
  const original = globalThis.fetch
  globalThis.fetch = function fetch(input, init) {
    const scope = currentScope()
    if (!scope) return original(input, init)
    const request = input instanceof Request ? input : { url: String(input), method: 'GET' }
    const body = typeof init?.body === 'string' ? init.body : ''
    const note = (problem?: string): void => noteFetch(scope, init?.method ?? request.method, request.url, problem, body)
    const send = (): Promise<Response> => original(input, init)
    const key = scope.share && shareKeyOf(input, init)
    return (key ? scope.share!.fetch(key, send, init?.signal) : send()).then((response) => {
      declareTags(splitHeaderList(response.headers.get(TAG_HEADER)), scope)
      note(isOutage(response.status) ? `got status ${response.status}` : undefined)
      return response
    }, (error) => {
      note(`failed: ${error?.cause?.code ?? describeError(error).replaceAll(request.url, '')}`)
      throw error
    })
  }
}
