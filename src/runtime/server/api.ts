import { randomUUID } from 'node:crypto'
import { defineEventHandler, type EventHandler, type H3Event, setResponseHeader, setResponseStatus } from 'h3'
import { splitQuery } from '../model/route'
import type { LogEvent, Trigger } from '../observe/types'
import { describeError, JitError } from '../utils/errors'
import { useSettings } from './settings'
import { useToken } from './state'
import { carriesToken } from './token'

type Handler<Answer> = (event: H3Event, origin: Trigger) => Promise<Answer>

interface RouteOptions {
  methods: string[]
  type?: LogEvent['type']
  /** Polled by tools, so its successes stay out of the log. */
  isRoutine?: boolean
}

/** The parts of an answer that its log event repeats. */
interface Answered {
  success?: boolean
  job?: string | null
  tags?: string[]
  summary?: Record<string, number>
  removed?: string[]
  error?: string
  purgeError?: string
  fix?: string
}

export function answerError(event: H3Event, error: JitError): { success: false, error: string, fix: string } {
  setResponseStatus(event, error.statusCode)
  return { success: false, error: error.message, fix: error.fix }
}

function asRefusal(error: unknown): JitError {
  if (error instanceof JitError) return error
  const isFromCode = error instanceof TypeError || error instanceof RangeError || error instanceof SyntaxError
  const fix = isFromCode ? 'Check what the call sends' : 'Check that dataDir and outputDir are writable and have space'
  return new JitError(`The call failed: ${describeError(error)}`, `${fix}, then call again.`, 503)
}

function originOf(event: H3Event): Trigger {
  const given = event.node.req.headers['x-request-id']
  // Without the query, where a preview link has its pass.
  const path = splitQuery(event.path)[0]
    .slice(0, 200)
    .replace(/[^\x21-\x7E]/g, '_')
  return {
    cause: `${event.method} ${path}`,
    requestId: typeof given === 'string' && /^[\x21-\x7E]{1,128}$/.test(given) ? given : randomUUID(),
  }
}

function summarise(answer: unknown): Pick<LogEvent, 'success' | 'job' | 'tags' | 'routes' | 'counts' | 'error' | 'fix'> {
  const { success = true, job, tags, summary, removed, error, purgeError, fix } = (answer ?? {}) as Answered
  const counts = { ...summary, ...removed && { removed: removed.length }, ...tags && { tags: tags.length } }
  return { success, job: job ?? undefined, tags, routes: removed, counts, error: success ? undefined : error ?? purgeError, fix }
}

/** A route that checks its callers by itself. Errors get the API's shape, and each call a log event. */
export function definePublicRoute(
  { methods, type = 'api', isRoutine }: RouteOptions,
  handler: Handler<unknown>,
  admit?: (event: H3Event) => Promise<void>,
): EventHandler {
  async function handle(event: H3Event, origin: Trigger): Promise<unknown> {
    if (useSettings().options.preview) {
      throw new JitError('A preview server offers only the health route.', 'Call the production server.', 404)
    }
    await admit?.(event)
    if (methods.includes(event.method)) return handler(event, origin)
    setResponseHeader(event, 'allow', methods.join(', '))
    throw new JitError(`This route does not take ${event.method}.`, `Use ${methods[0]}.`, 405)
  }

  return defineEventHandler(async (event) => {
    const [start, origin] = [performance.now(), originOf(event)]
    setResponseHeader(event, 'cache-control', 'no-store')
    setResponseHeader(event, 'x-request-id', origin.requestId)
    const answer = await handle(event, origin).catch(error => answerError(event, asRefusal(error)))
    useSettings().events.emit(
      { type, ...origin, ...summarise(answer), status: event.node.res.statusCode, durationMs: performance.now() - start },
      isRoutine,
    )
    return answer
  })
}

async function requireToken(event: H3Event): Promise<void> {
  if (!useSettings().options.auth || import.meta.dev || carriesToken(event.node.req.headers.authorization, await useToken())) return
  setResponseHeader(event, 'www-authenticate', 'Bearer')
  throw new JitError(
    'The token is missing or wrong.',
    'Send "Authorization: Bearer <token>", with the jitPrerender.token option or the content of <dataDir>/token.',
    401,
  )
}

/** A route of the management API, behind the token. */
export function defineApiRoute(method: string, handler: Handler<object | string>, { isRoutine = false } = {}): EventHandler {
  return definePublicRoute({ methods: [method], isRoutine }, async (event, origin) => {
    const answer = await handler(event, origin)
    if (Object.hasOwn(answer as object, 'job')) setResponseStatus(event, 202)
    return answer
  }, requireToken)
}
