import type { ServerResponse } from 'node:http'
import type { H3Event } from 'h3'
import { defineNitroPlugin } from 'nitropack/runtime'
import { currentScope } from '../../prerender/scope'
import { TAG_HEADER } from '../../prerender/tags'
import { isInternalCall } from '../internal-call'

/** Every way of answering ends in `writeHead`, while Nitro's hooks miss redirects and streams. */
function hideTagHeader(res: ServerResponse): void {
  const writeHead = res.writeHead as (...args: unknown[]) => ServerResponse
  res.writeHead = (...args: unknown[]) => {
    res.removeHeader(TAG_HEADER)
    const given = args.at(-1)
    if (given && typeof given === 'object' && !Array.isArray(given)) {
      args[args.length - 1] = Object.fromEntries(Object.entries(given).filter(([name]) => name.toLowerCase() !== TAG_HEADER))
    }
    return writeHead.apply(res, args)
  }
}

// Around the handler, as one `request` hook would cost every request several promises.
export default defineNitroPlugin(({ h3App }) => {
  const handle = h3App.handler
  h3App.handler = Object.assign((event: H3Event) => {
    if (isInternalCall(event)) currentScope()?.events.push(event)
    else hideTagHeader(event.node.res)
    return handle(event)
  }, handle)
})
