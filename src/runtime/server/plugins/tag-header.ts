import type { ServerResponse } from 'node:http'
import { defineNitroPlugin } from 'nitropack/runtime'
import { TAG_HEADER } from '../../core/tags'
import { currentScope } from '../../render/scope'
import { beforeHead } from '../before-head'
import { keepNitro2Answer, keepNitro3Answers } from '../host/answers'
import { host } from '../host/index'

const hideTagHeader = (res: ServerResponse): void => res.removeHeader(TAG_HEADER)

/** Shows a stored render the requests that it makes to the app, and keeps their tag header from clients. */
export default defineNitroPlugin(() => {
  keepNitro3Answers()
  host.aroundRequests((event, handle) => {
    if (!host.isInternalCall(event)) {
      beforeHead(host.rawResponseOf(event), hideTagHeader)
      return handle(event)
    }
    const scope = currentScope()
    scope?.events.push(event)
    return scope ? handle(event).finally(() => keepNitro2Answer(event)) : handle(event)
  })
})
