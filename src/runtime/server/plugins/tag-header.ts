import type { ServerResponse } from 'node:http'
import { defineNitroPlugin } from 'nitropack/runtime'
import { currentScope } from '../../prerender/scope'
import { TAG_HEADER } from '../../prerender/tags'
import { aroundRequests } from '../around-requests'
import { beforeHead } from '../before-head'
import { isInternalCall } from '../internal-call'

const hideTagHeader = (res: ServerResponse): void => res.removeHeader(TAG_HEADER)

export default defineNitroPlugin(nitroApp => aroundRequests(nitroApp, (event, handle) => {
  if (isInternalCall(event)) currentScope()?.events.push(event)
  else beforeHead(event.node.res, hideTagHeader)
  return handle(event)
}))
