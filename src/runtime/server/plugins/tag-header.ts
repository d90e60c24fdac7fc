import type { ServerResponse } from 'node:http'
import { defineNitroPlugin } from 'nitropack/runtime'
import { host } from '../../host/index'
import { TAG_HEADER } from '../../model/tags'
import { beforeHead } from '../../patches/response'
import { keepResponseBody, mayReportErrors } from '../../scope/call-errors'
import { currentScope } from '../../scope/scope'

const hideTagHeader = (res: ServerResponse): void => res.removeHeader(TAG_HEADER)

/**
 * Records a stored render's calls to the app's own routes in the render's scope, so that the tags and errors of those calls count for the
 * page. Also removes the `x-jit-prerender-cache-tags` header from all responses to clients.
 */
export default defineNitroPlugin(() => {
  const onHandled = host.onInternalResponses((event, contentType, copyBody) => {
    const body = currentScope()?.events.includes(event) && mayReportErrors(event, contentType) && copyBody()
    if (body) void keepResponseBody(event, body)
  })
  host.aroundRequests((event, handle) => {
    if (!host.isInternalCall(event)) {
      beforeHead(host.rawResponseOf(event), hideTagHeader)
      return handle(event)
    }
    const scope = currentScope()
    scope?.events.push(event)
    return scope ? handle(event).finally(() => onHandled(event)) : handle(event)
  })
})
