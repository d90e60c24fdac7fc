import type { SourceExchange, SourceReading } from '../../sources/types'
import { readGraphql } from '../graphql'
import {
  conditionsOf,
  distinct,
  idOf,
  isObject,
  type JsonObject,
  lastSegmentOf,
  listOf,
  objectsIn,
  onlyItemOf,
  picksByKey,
  stampOf,
} from '../sources'
import type { WebhookProvider } from '../types'
import { carriesSecret } from '../verify'

const BY_KEY = /^(?:slug|documentId|id)(?:\/\$eq)?$/
const OWN_FIELD = /^\w+(?:\/\$\w+)?$/

/** Strapi 4 has no `documentId`, and its responses do not name an entry's type. */
function tagOf({ id, documentId, createdAt, attributes }: JsonObject): string | undefined {
  return idOf(documentId ?? attributes?.documentId) ?? stampOf(id, createdAt ?? attributes?.createdAt)
}

/** Unlike a component, which is a part of the entry that holds it. */
const isEntry = (value: unknown): value is JsonObject =>
  isObject(value) && 'id' in value && ('documentId' in value || 'attributes' in value)
const isFile = ({ mime, attributes }: JsonObject): boolean => typeof (mime ?? attributes?.mime) === 'string'

/** An unpublished entry reads as `null` or is left out of its list, and a list may be the far side of other entries' relations. */
function isSelfContained(entry: JsonObject, { searchParams }: URL): boolean {
  const populate = [...searchParams].filter(([name]) => name.startsWith('populate')).join()
  if (/\[(?:count|filters)\]/.test(populate)) return false
  // Strapi 4 wraps each relation in `data`.
  const named = new Set(['data', ...populate.split(/[^\w*-]+/)])
  const mayBeRelation = (key: string): boolean => named.has(key) || named.has('*') || named.has('deep')
  const isSettled = ([key, value]: [string, unknown]): boolean => value === null || (Array.isArray(value) && !value.length)
    ? !mayBeRelation(key)
    : listOf(value).every(item => !isEntry(item) || isFile(item))
  return objectsIn(entry, isFile)
    .every(object => (!isEntry(object) || tagOf(object)) && (isFile(object) || Object.entries(object).every(isSettled)))
}

function readRest({ url, json }: SourceExchange): SourceReading | undefined {
  if (!isObject(json) || !('data' in json) || !isObject(json.meta ?? json.error) || json.jsonapi) return
  const entry = Array.isArray(json.data) ? onlyItemOf(json.data) : json.data
  const isLookup = isEntry(entry) && (Array.isArray(json.data)
    ? picksByKey(conditionsOf(url, 'filters'), BY_KEY, OWN_FIELD)
    : lastSegmentOf(url.pathname) === idOf(entry.documentId ?? entry.id))
  return { tags: distinct(objectsIn(json.data).filter(isEntry).map(tagOf)), isClosed: isLookup && isSelfContained(entry, url) }
}

export const strapi: WebhookProvider = {
  verify: carriesSecret,
  read({ model, entry, media }) {
    // A relation can be set from either side, so an entry that lists others may have changed theirs.
    const listed = Object.values(isObject(entry) ? entry : {}).flatMap(listOf).filter(item => isObject(item) && !isFile(item))
    return {
      // In Strapi 5 publishing replaces the row, so only `documentId` lasts. Strapi 4 has none.
      entries: entry ? [{ type: model, id: entry.documentId ?? entry.id }] : [],
      tags: distinct([entry, media, ...listed].filter(isObject).map(tagOf)),
    }
  },
  readSource: source => readGraphql('strapi', source, { tagOf: ({ documentId }) => idOf(documentId) }) ?? readRest(source),
}
