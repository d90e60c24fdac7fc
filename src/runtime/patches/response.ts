import { AsyncLocalStorage } from 'node:async_hooks'
import type { OutgoingHttpHeader, ServerResponse } from 'node:http'
import { before } from './before'

/** Moves the arguments of `writeHead` onto the response, where they can still be changed. */
export function absorbHead(res: ServerResponse, [status, ...rest]: unknown[]): void {
  res.statusCode = status as number
  if (typeof rest[0] === 'string') res.statusMessage = rest[0]
  const headers = rest.find(argument => argument && typeof argument === 'object')
  if (!headers) return
  const flat: unknown[] = Array.isArray(headers) ? headers.flat(Array.isArray(headers[0]) ? 1 : 0) : Object.entries(headers).flat()
  for (let index = 0; index < flat.length; index += 2) res.removeHeader(flat[index] as string)
  for (let index = 0; index < flat.length; index += 2) {
    res.appendHeader(flat[index] as string, flat[index + 1] as Exclude<OutgoingHttpHeader, number>)
  }
}

/** Has the last word on the headers. Every way of answering ends in `writeHead`, while Nitro's hooks miss redirects and streams. */
export function beforeHead(res: ServerResponse, amend: (res: ServerResponse) => void): void {
  const writeHead = res.writeHead as (status: number) => ServerResponse
  res.writeHead = (...args: unknown[]) => {
    absorbHead(res, args)
    amend(res)
    return writeHead.call(res, res.statusCode)
  }
}

/** Makes later changes of the headers do nothing, where Node would throw because they are already sent. */
export function ignoreHeaderChanges(res: ServerResponse): void {
  res.setHeader = res.appendHeader = res.removeHeader = () => res
}

/** Has the response's listeners run in the current async context, whichever code ends the response. */
export function bindEventsToContext(res: ServerResponse): void {
  res.emit = AsyncLocalStorage.bind(res.emit.bind(res))
}

/** Calls `listener` when the app ends the response. No event tells of that if the client has left, though the render goes on. */
export function onResponseEnd(res: ServerResponse, listener: () => void): void {
  before(res, 'end', listener)
}
