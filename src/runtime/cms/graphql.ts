import type { SourceExchange, SourceReading } from '../sources/types'
import { tryParseJson } from '../utils/json'
import { outlineOf, type QueryField, type QueryOutline } from './graphql-query'
import { distinct, isObject, type JsonObject, objectsIn } from './sources'
import type { WebhookPayload } from './types'

/** How one CMS's schema shows its entries. */
export interface GraphqlDialect {
  /** The tag of an object that is an entry. */
  tagOf(object: JsonObject): string | undefined
  /** The entry that a root field found, if it asked for one by its key. Without this no answer is closed. */
  lookedUp?(field: QueryField, value: WebhookPayload): unknown
  /** Whether a nested field's value is a part of the entry above it, and not a reference to another. */
  isPart?(name: string, value: WebhookPayload): boolean
  /** Lists of references that the entry above holds itself, and from which nothing drops out unseen. */
  heldLists?: RegExp
  /** Scalars that are computed from other entries. */
  computed?: RegExp
}

/** Paths that only one CMS uses. They spare a site with two CMSs the checks of one's sources after the other's events. */
const ENDPOINTS = Object.entries({
  contentful: /\/content\/v1\/spaces\/[^/]+/,
  hygraph: /^\/(?:v2|content)\/c[a-z\d]{24}\/[\w-]+$/,
  sanity: /\/v(?:1|\d{4}-\d\d-\d\d)\/graphql\/[\w-]+\/[\w-]+$/,
  shopify: /\/api\/(?:\d{4}-\d\d|unstable)\/graphql\.json$/,
})

const isAnswer = (json: unknown): boolean => isObject(json) && ('data' in json || 'errors' in json)

/** A persisted query has only a hash or an id in place of its text. */
const isOperation = (sent: unknown): boolean =>
  isObject(sent) && (/[{}]/.test(typeof sent.query === 'string' ? sent.query : '') || 'queryId' in sent || 'extensions' in sent)

function operationOf({ url, requestBody }: SourceExchange): WebhookPayload {
  if (requestBody) return tryParseJson(requestBody) ?? { query: requestBody }
  return { ...Object.fromEntries(url.searchParams), variables: tryParseJson(url.searchParams.get('variables')) }
}

/**
 * Whether all that an entry shows comes from entries with tags. A reference to an unpublished entry reads as `null` or is left out of
 * its list, and a list may be the far side of other entries' references, so neither will do.
 */
function isSelfContained(entry: JsonObject, { nested }: QueryOutline, dialect: GraphqlDialect): boolean {
  const pending = [entry]
  for (const object of pending) {
    for (const [key, value] of Object.entries(object)) {
      const field = nested.get(key)
      if (!field || typeof value !== 'object') continue
      if (/where:|filter:|order|query:/.test(field.args)) return false
      const isPart = dialect.isPart?.(field.name, value)
      if (!isPart && Array.isArray(value) && !dialect.heldLists?.test(field.name)) return false
      for (const item of [value].flat()) {
        if (!isPart && !(isObject(item) && dialect.tagOf(item))) return false
        if (isObject(item)) pending.push(item)
      }
    }
  }
  return true
}

function isClosed(operation: WebhookPayload, { data, errors }: JsonObject, dialect: GraphqlDialect): boolean {
  if (!dialect.lookedUp || errors || !isObject(data)) return false
  const outline = outlineOf(operation?.query, isObject(operation?.variables) ? operation.variables : {})
  if (!outline || [...outline.scalars].some(name => dialect.computed?.test(name))) return false
  return outline.roots.every((field) => {
    const entry = dialect.lookedUp!(field, data[field.key])
    return isObject(entry) && !!dialect.tagOf(entry) && isSelfContained(entry, outline, dialect)
  })
}

/** Reads any GraphQL exchange that is not plainly another CMS's than `cms`. */
export function readGraphql(cms: string, source: SourceExchange, dialect?: GraphqlDialect): SourceReading | undefined {
  const { url, json } = source
  const isBatch = Array.isArray(json)
  if (!isAnswer(isBatch ? json[0] : json)) return
  const operation = operationOf(source)
  if (!isOperation(Array.isArray(operation) ? operation[0] : operation) && !/graphql/i.test(url.pathname)) return
  if (ENDPOINTS.some(([owner, path]) => owner !== cms && path.test(url.pathname))) return

  // `extensions` has costs and timings, and errors carry request ids.
  const answer = [json].flat().map(result => result?.data)
  if (!dialect) return { tags: [], answer }
  return { tags: distinct(objectsIn(answer).map(dialect.tagOf)), isClosed: !isBatch && isClosed(operation, json, dialect), answer }
}
