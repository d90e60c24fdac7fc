import type { SourceExchange, SourceReading } from '../../sources/types'
import { readGraphql } from '../graphql'
import { readRecipeEvent } from '../recipe'
import {
  conditionsOf,
  distinct,
  idOf,
  isObject,
  isUuid,
  type JsonObject,
  listOf,
  objectsIn,
  onlyItemOf,
  picksByKey,
  stampOf,
  tagOf,
} from '../sources'
import type { WebhookProvider } from '../types'
import { carriesSecret } from '../verify'

const BY_KEY = /^(?:slug|id)\/equals$/
const OWN_FIELD = /^\w+\/\w+$/
/** Numbers that are known not to be relationships. */
const MEASURES = new Set(['id', 'width', 'height', 'filesize', 'focalX', 'focalY'])

/** MongoDB's ids and UUIDs, unlike the serial numbers of SQL. */
const isUnique = (id: unknown): id is string => isUuid(id) || (typeof id === 'string' && /^[\da-f]{24}$/.test(id))

/** A nested document does not name its collection. A block has an id, but is no document. */
function nestedTagOf({ id, createdAt, blockType }: JsonObject): string | undefined {
  if (blockType) return
  return typeof id === 'string' ? idOf(id) : stampOf(id, createdAt)
}

/**
 * What may be a relationship that was left as an id, as at depth 0 or to a draft.
 * In rich text only a `value` beside `relationTo` can be.
 */
function bareValuesOf(object: JsonObject): unknown[] {
  if (object.type && object.version) return object.relationTo ? [object.value] : []
  return Object.entries(object).flatMap(([key, value]) => MEASURES.has(key) ? [] : value)
}

/** A join field lists the documents that refer to this one. */
const isJoin = (object: JsonObject): boolean => Array.isArray(object.docs) && 'hasNextPage' in object

function readDocuments(documents: JsonObject[], collection: string | undefined, isLookup: boolean): SourceReading {
  const nested = objectsIn(documents.map(document => Object.values(document)))
  const bare = [...documents, ...nested].flatMap(bareValuesOf)
  const own = documents.map(({ id }) => tagOf(collection, id))
  const isNamed = (object: JsonObject): boolean => typeof object.id !== 'number' || !!nestedTagOf(object)
  return {
    tags: distinct([...own, ...nested.map(nestedTagOf), ...bare.filter(isUnique)]),
    isClosed: isLookup && !!onlyItemOf(own) && nested.every(object => isNamed(object) && !isJoin(object)) && !bare.some(Number.isInteger),
  }
}

function readRest({ method, url, status, json }: SourceExchange): SourceReading | undefined {
  if (!isObject(json)) return
  const [last, parent] = url.pathname.split('/').filter(Boolean).reverse()
  if (Array.isArray(json.docs) && 'hasNextPage' in json) {
    const isLookup = method === 'GET' && picksByKey(conditionsOf(url, 'where'), BY_KEY, OWN_FIELD)
    return readDocuments(json.docs.filter(isObject), last, isLookup)
  }
  if (!url.pathname.includes('/api/')) return
  if (parent === 'globals') return readDocuments([json], undefined, false)
  if (last === idOf(json.id)) return readDocuments([json], parent, true)
  return 'totalDocs' in json || (status >= 400 && listOf(json.errors)[0]?.message) ? { tags: [] } : undefined
}

export const payload: WebhookProvider = {
  verify: carriesSecret,
  read(body) {
    const serials = listOf(body.entries).filter(entry => typeof entry?.id === 'number')
    const stamps = serials.map(({ id, createdAt }) => stampOf(id, createdAt))
    // A write with `select` leaves out `createdAt`, by which other documents know this one.
    const everything = body.everything === true || stamps.includes(undefined)
    return { ...readRecipeEvent(body), tags: [body.tags ?? [], distinct(stamps)].flat(), everything }
  },
  readSource: source => readGraphql('payload', source, { tagOf: nestedTagOf }) ?? readRest(source),
  // Its hooks run before the transaction commits.
  delay: 2,
}
