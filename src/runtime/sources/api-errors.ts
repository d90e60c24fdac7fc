import { quote } from '../utils/errors'
import { tryParseJson } from '../utils/json'
import { holdsNothing } from './missing'
import { type FieldError, isOutage } from './source'

/** One entry of GraphQL's `errors`, or the error of one tRPC call. */
interface ApiError {
  message?: unknown
  path?: unknown
  locations?: unknown
  /** GraphQL servers do not agree on where a code goes. */
  type?: unknown
  errorType?: unknown
  extensions?: Partial<Record<'code' | 'name' | 'classification' | 'status' | 'statusCode', unknown>> & { contentful?: { code?: unknown } }
  /** tRPC's. */
  data?: { code?: unknown, httpStatus?: unknown, path?: unknown }
}

interface GraphqlResult {
  data?: unknown
  errors?: unknown
}

/** What a GraphQL or tRPC answer reports in its body, which its status does not show. */
export interface ErrorReport {
  /** Why its data is missing, worded to follow the name of the request. */
  failure?: string
  /** The failure is a refusal with status 429. */
  isRateLimited?: boolean
  /** An entry that was asked for does not exist. */
  isMissing?: boolean
  fieldErrors?: FieldError[]
  /** For each top-level field of GraphQL's data, whether it found nothing. */
  roots?: [name: string, isMissing: boolean][]
}

const NOT_FOUND_CODE = /(?<!\bE)not_?found|unresolvable_(?:resource_)?link|\b4(?:04|10)\b/i
const NOT_FOUND_MESSAGE = /\bnot[ _](?:be )?found\b|\bno \w.{0,80} found\b|\bcould(?:n't| not) find\b|^\w+ does not exist/i
/** "Table not found" and the like tell of a broken server, and not of an entry. */
const NO_ENTRY = /\b(?:table|column|relation|database|module|host|service|schema|field|type|environment|dataset|key|token) /i
/** Directus does not tell an item that is gone from one that the role may not read. */
const DIRECTUS_MISSING = 'You don\'t have permission to access this.'
const FORBIDDEN = /forbidden|unauth|not.?(?:authori[sz]ed|authenticated|allowed)|denied|permission|(?:logged|signed).?in|\b40[13]\b/i
const BAD_TOKEN = /(?:token|jwt|credentials|key).{0,20}(?:expired|invalid)|(?:expired|invalid).{0,20}(?:token|jwt|credentials|key)/i
const PASSING = /time.?out|timed out|throttl|rate.?limit|too many (?:requests|conn)|unavailable|\bECONN|ENOTFOUND|fetch failed|\b50[234]\b/i
/** The client of an automatic persisted query answers this by sending the query's text. */
const UNKNOWN_HASH = /persisted_?query_?not_?found/i

function describe({ message, type, errorType, extensions, data }: ApiError): { codes: string, text: string } {
  const { code, name, classification, status, statusCode, contentful } = extensions ?? {}
  const codes = [type, errorType, code, name, classification, status, statusCode, contentful?.code, data?.code]
  return {
    codes: codes.filter(each => typeof each === 'string' || typeof each === 'number').join(' '),
    text: typeof message === 'string' ? message.slice(0, 1000) : '',
  }
}

/** Many servers give every error the same code, so the message counts too. */
export function meaningOf(error: unknown): 'missing' | 'forbidden' | 'outage' | 'unknown' {
  const { codes, text } = describe(Object(error))
  const all = `${codes} ${text}`
  if (UNKNOWN_HASH.test(all)) return 'unknown'
  if (NOT_FOUND_CODE.test(codes) || text === DIRECTUS_MISSING) return 'missing'
  if (NOT_FOUND_MESSAGE.test(text) && !NO_ENTRY.test(text)) return 'missing'
  if (BAD_TOKEN.test(all) || PASSING.test(all)) return 'outage'
  return FORBIDDEN.test(all) ? 'forbidden' : 'unknown'
}

const errorsOf = (result?: GraphqlResult): ApiError[] => Array.isArray(result?.errors) ? result.errors.map(Object) : []
const fieldsOf = ({ path }: ApiError): string[] => Array.isArray(path) ? path.filter(step => typeof step === 'string') : []

function readResult(result: GraphqlResult): ErrorReport {
  const roots = Object.entries(result.data ?? {})
  const hasData = roots.some(([, value]) => value !== null)
  const fieldErrors: FieldError[] = []
  const failedRoots = new Set<string | undefined>()
  for (const error of errorsOf(result)) {
    const meaning = meaningOf(error)
    const fields = fieldsOf(error)
    // A bare "Not found" without `data` is about the endpoint itself.
    const isBare = !('data' in result) && !fields.length && /^not found\W*$/i.test(describe(error).text)
    if (meaning === 'missing' && !isBare) continue
    const isForbidden = meaning === 'forbidden'
    if (!hasData && !(isForbidden && (roots.length || fields.length))) return { failure: 'got GraphQL errors and no data' }
    if (meaning === 'outage' && fields.length < 2) return { failure: `got a GraphQL error${fields.length ? ` for ${quote(fields[0])}` : ''}` }
    failedRoots.add(fields[0])
    // A part of an entry that has become private must leave the page, so that is no outage even when it is new.
    if (!(isForbidden && hasData && fields.length > 1)) fieldErrors.push({ field: fields.join('.'), isForbidden })
  }
  // An error without a path may be about any of them.
  const answered = failedRoots.has(undefined) ? [] : roots.filter(([name]) => !failedRoots.has(name))
  const isMissing = !failedRoots.size && (roots.length ? roots.every(([, value]) => holdsNothing(value)) : errorsOf(result).length > 0)
  return { fieldErrors, isMissing, roots: answered.map(([name, value]) => [name, holdsNothing(value)]) }
}

const merge = (reports: ErrorReport[]): ErrorReport => ({
  failure: reports.find(report => report.failure)?.failure,
  isRateLimited: reports.some(report => report.isRateLimited) || undefined,
  isMissing: reports.some(report => report.isMissing),
  fieldErrors: reports.flatMap(report => report.fieldErrors ?? []),
  roots: reports.flatMap(report => report.roots ?? []),
})

/** Other APIs have an `errors` list too, so where the request does not show GraphQL, the answer must. */
export function readGraphqlErrors(json: unknown, isGraphqlRequest: boolean): ErrorReport | undefined {
  const isResult = (result: GraphqlResult): boolean => isGraphqlRequest
    ? 'data' in result || 'errors' in result
    : 'data' in result && errorsOf(result).some(error => Array.isArray(error.path) || Array.isArray(error.locations))
  const results = [json].flat().map(Object).filter(isResult)
  return results.length ? merge(results.map(readResult)) : undefined
}

export const asksForQueryText = (body: string): boolean => UNKNOWN_HASH.test(body)

/** A batch is a list, a streamed batch has a line of JSON for each part, and superjson wraps each error in `json`. */
function findTrpcErrors(body: string): ApiError[] {
  const found: ApiError[] = []
  const whole = tryParseJson(body)
  const pending: unknown[] = whole ? [whole] : body.split('\n').map(tryParseJson)
  for (const value of pending) {
    if (Array.isArray(value)) value.forEach(item => pending.push(item))
    const { json, error } = Object(value)
    if (json) pending.push(json)
    const shape = error?.json ?? error
    if (typeof shape?.code === 'number' && typeof shape.data?.httpStatus === 'number') found.push(shape)
  }
  return found
}

/** Each call counts by the status that it would have got outside a batch. */
export function readTrpcErrors(body: string): ErrorReport | undefined {
  const errors = body.includes('"httpStatus"') ? findTrpcErrors(body) : []
  if (!errors.length) return
  return merge(errors.map((error) => {
    const status = error.data!.httpStatus as number
    const field = typeof error.data!.path === 'string' ? error.data!.path : ''
    if (meaningOf(error) === 'missing') return { isMissing: true }
    if (isOutage(status)) {
      return { failure: `got a tRPC error with status ${status} for ${quote(field)}`, ...status === 429 && { isRateLimited: true } }
    }
    return status === 401 || status === 403 ? { fieldErrors: [{ field, isForbidden: true }] } : {}
  }))
}
