import { defineEventHandler, type EventHandler, type H3Event, readRawBody, setResponseHeader, setResponseStatus } from 'h3'
import { describeError, JitError } from '../errors'
import { decodeText } from '../prerender/input'
import type { Fields } from '../prerender/operations'
import { isInternalCall } from './internal-call'
import { useSettings } from './settings'
import { useToken } from './state'
import { carriesToken } from './token'

export const MAX_BODY_BYTES = 16 * 2 ** 20

export function answerError(event: H3Event, error: JitError): { success: false, error: string, fix: string } {
  setResponseStatus(event, error.statusCode)
  return { success: false, error: error.message, fix: error.fix }
}

type Handler = (event: H3Event) => Promise<unknown>

function defineRoute(methods: string[], admit: (event: H3Event) => Promise<void>, handler: Handler): EventHandler {
  return defineEventHandler(async (event) => {
    const { options, log } = useSettings()
    setResponseHeader(event, 'cache-control', 'no-store')
    try {
      if (options.preview) throw new JitError('A preview server offers only the health route.', 'Call the production server.', 404)
      await admit(event)
      if (!methods.includes(event.method)) {
        setResponseHeader(event, 'allow', methods.join(', '))
        throw new JitError(`This route does not take ${event.method}.`, `Use ${methods[0]}.`, 405)
      }
      return await handler(event)
    }
    catch (error) {
      if (error instanceof JitError) return answerError(event, error)
      log.error(`A call to the management API failed: ${describeError(error)}`)
      return answerError(event, new JitError(`The call failed: ${describeError(error)}`, 'Check that dataDir and outputDir are writable and have space, then call again.', 503))
    }
  })
}

async function requireToken(event: H3Event): Promise<void> {
  if (!useSettings().options.auth || import.meta.dev || carriesToken(event.node.req.headers.authorization, await useToken())) return
  setResponseHeader(event, 'www-authenticate', 'Bearer')
  throw new JitError('The token is missing or wrong.', 'Send "Authorization: Bearer <token>", with the jitPrerender.token option or the content of <dataDir>/token.', 401)
}

/** A route that checks its callers by itself. Errors get the API's shape. */
export const definePublicRoute = (methods: string[], handler: Handler): EventHandler => defineRoute(methods, async () => {}, handler)

/** A route of the management API, behind the token. */
export function defineApiRoute(method: string, handler: (event: H3Event) => Promise<object | string>): EventHandler {
  return defineRoute([method], requireToken, async (event) => {
    const answer = await handler(event)
    if (Object.hasOwn(answer as object, 'job')) setResponseStatus(event, 202)
    return answer
  })
}

export async function readBytes(event: H3Event, limit: number, fix: string): Promise<Buffer> {
  const { req } = event.node
  // An internal call has no stream, and a middleware may have read it already.
  const isStream = !isInternalCall(event) && !req.readableDidRead
  const chunks = isStream ? req : [await readRawBody(event, false) ?? Buffer.alloc(0)]
  const kept: Buffer[] = []
  let length = 0
  // Reads on past the limit, as a client that is cut off mid-upload never sees the answer.
  for await (const chunk of chunks) {
    length += chunk.length
    if (length <= limit) kept.push(chunk)
    else if (length > limit * 8) break
  }
  if (length > limit) throw new JitError(`The body is larger than ${limit} bytes.`, fix, 413)
  return Buffer.concat(kept)
}

/** The body as a JSON object, whatever its content type. It must give one of the `wanted` fields, if there are any. */
export async function readFields(event: H3Event, wanted: string[], example: string): Promise<Fields> {
  const bytes = await readBytes(event, MAX_BODY_BYTES, 'Split the call.')
  const fix = `Send UTF-8 JSON such as ${example}.`
  let fields: Fields | null
  try {
    fields = JSON.parse(decodeText(bytes) || (wanted.length ? '' : '{}'))
  }
  catch (error) {
    throw new JitError(`The body is not JSON: ${describeError(error)}.`, fix)
  }
  const isGiven = (value: unknown): boolean => Array.isArray(value) ? value.length > 0 : !!value
  if (!wanted.length) return fields ?? {}
  if (!fields || !wanted.some(name => isGiven(fields[name]))) {
    throw new JitError(`The body gives no ${wanted.map(name => `"${name}"`).join(' or ')}.`, fix)
  }
  return fields
}
