import type { H3Event } from 'h3'
import { useNitroApp } from 'nitropack/runtime'
import { keepAnswer, mayReportErrors } from '../../render/own-answers'
import { currentScope } from '../../render/scope'
import { host } from './index'

/** Nitro 2 leaves the body of an internal call on its stand-in for Node's response. */
export function keepNitro2Answer(event: H3Event): void {
  const res: H3Event['node']['res'] & { _data?: unknown } = event.node.res
  const body = res._data
  if (!body || !mayReportErrors(event, res.getHeader('content-type'))) return
  if (typeof body === 'string' || body instanceof Uint8Array) void keepAnswer(event, body)
  if (body instanceof ReadableStream && !body.locked) {
    const [forApp, copy] = body.tee()
    res._data = forApp
    void keepAnswer(event, copy)
  }
}

/** Nitro 3 shows each response to a hook, which Nitro 2 never calls. */
export function keepNitro3Answers(): void {
  useNitroApp().hooks.hook('response' as never, ((response: Response, given: H3Event) => {
    const scope = currentScope()
    if (!scope) return
    const event = host.eventOf(given)
    if (!scope.events.includes(event) || !mayReportErrors(event, response.headers.get('content-type'))) return
    if (response.body && !response.body.locked) void keepAnswer(event, response.clone().body!)
  }) as never)
}
