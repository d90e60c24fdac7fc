import type { SourceExchange, SourceReading } from '../../sources/types'
import { readGraphql } from '../graphql'
import { conditionsOf, distinct, isObject, isUuid, type JsonObject, objectsIn, onlyItemOf, picksByKey, tagOf } from '../sources'
import type { WebhookProvider } from '../types'
import { carriesSecret } from '../verify'

const ITEMS = /\/items\/([^/]+)(?:\/([^/]+))?\/?$/
const SYSTEM = /\/(?:files|folders|users|settings|translations)(?:\/[^/]+)?\/?$/
const BY_KEY = /^(?:slug|id)(?:\/_eq)?$/
const OWN_FIELD = /^\w+(?:\/_\w+)?$/

/** A nested item does not name its collection, so only a key that is unique across all of them will do. */
const nestedTagOf = ({ id }: JsonObject): string | undefined => isUuid(id) ? id : undefined

/** An item that the role may not read is `null`, and a list of keys or items is the far side of other items' relations. */
function isSelfContained(item: JsonObject, { searchParams }: URL): boolean {
  if ([...searchParams.keys()].some(name => /^(?:deep|alias|aggregate|groupBy|version)/.test(name))) return false
  const fields = [...searchParams].filter(([name]) => name.startsWith('fields')).flatMap(([, list]) => list.split(','))
  if (fields.some(field => /[(:]/.test(field))) return false

  const pending: [JsonObject, string[][]][] = [[item, fields.map(field => field.trim().split('.'))]]
  for (const [object, paths] of pending) {
    for (const [key, value] of Object.entries(object)) {
      const below = paths.filter(path => path.length > 1 && (path[0] === key || path[0] === '*')).map(path => path.slice(1))
      if (below.length && typeof value === 'object') {
        if (!isObject(value) || !nestedTagOf(value)) return false
        pending.push([value, below])
      }
      // Objects that were not asked for as items are a JSON field's.
      else if (Array.isArray(value) && !isObject(value[0])) {
        return false
      }
    }
  }
  return true
}

function readRest({ method, url, json }: SourceExchange): SourceReading | undefined {
  const [, collection, key] = ITEMS.exec(url.pathname) ?? []
  if (!(collection || SYSTEM.test(url.pathname)) || !isObject(json) || !('data' in json || 'errors' in json)) return
  const items = [json.data].flat().filter(isObject)
  const own = items.map(({ id }) => tagOf(collection, id ?? (key && /^[\w-]+$/.test(key) ? key : undefined)))
  const isLookup = method === 'GET' && !!onlyItemOf(own) && (!!key || picksByKey(conditionsOf(url, 'filter'), BY_KEY, OWN_FIELD))
  return {
    tags: distinct([...own, ...objectsIn(collection ? items.map(item => Object.values(item)) : items).map(nestedTagOf)]),
    // `meta` counts the whole collection.
    isClosed: isLookup && !json.meta && isSelfContained(items[0]!, url),
  }
}

export const directus: WebhookProvider = {
  verify: carriesSecret,
  // An update names `keys`, a create its `key`, and a delete has the keys as its payload.
  read: ({ event, collection, keys, key, payload }) => ({
    entries: [keys ?? key ?? payload].flat().map(id => ({ type: collection, id })),
    // Moving one item renumbers others, without an event for them.
    everything: typeof event === 'string' && event.endsWith('items.sort'),
  }),
  readSource: source => readRest(source) ?? readGraphql('directus', source, { tagOf: nestedTagOf }),
}
