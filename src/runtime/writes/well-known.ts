import { isGraphqlRead } from '../sources/graphql'
import { isOwnLogin } from './logins'
import type { OutgoingRequest } from './outgoing-request'
import { isSelect, SQL_PATH, statementsIn } from './sql'

/** The names that end a path which only reads, as in `/search`, `/_msearch`, `/multi_search` or `/documents:runQuery`. */
const SEARCH_PATH = /(?:(?:^|[^a-z])m?(?:search|query)|Search|Query)$/
/** `/save-search` and `/track/search` end like a search, and are none. */
const WRITING_VERB = /(?:^|[^a-z])(?:saved?|create|add|insert|update|delete|remove|log|track|record|submit|send)(?![a-z])[^/]*(?:\/[^/]*)?$/
/** A persisted operation of GraphQL has no text to tell by. */
const GRAPHQL_OPERATION = /"(?:persistedQuery|operationName|documentId|queryId)"\s*:/

const READING_PATHS = [
  // Algolia
  /\/1\/indexes\/[^/]+\/(?:queries|browse|objects|recommendations)$/,
  // Meilisearch, Elasticsearch, Firestore, Airtable
  /\/indexes\/[^/]+\/(?:documents\/fetch|similar)$|\/_(?:count|mget)$|\/documents:batchGet$|\/listRecords$/,
  // Sanity sends a long query by POST.
  /\/data\/query\/[^/]+$/,
  // Shopware's catalogue
  /\/store-api\/(?:product|product-listing|category|navigation|cms|landing-page|seo-url|search-suggest)(?:\/[\w-]+){0,2}(?<!\/review)$/,
  // Kirby
  /\/api\/kql$/,
  // Nuxt's islands, and the proxies of nuxt-api-party and nuxt-kql. What those then send is checked by itself.
  /\/__nuxt_island\/|\/api\/__(?:api_party\/[^/]+|kirby__\/[^/]+)$/,
]

export function isWellKnownRead(request: OutgoingRequest, path: string): boolean {
  const { method, header, body = '' } = request
  // Directus uses the first, and the second is HTTP's own name for a read with a body.
  if (method === 'SEARCH' || method === 'QUERY') return true
  if (method !== 'POST') return false
  // Ahead of the path, as many GraphQL servers take mutations at `/query`.
  const graphqlVerdict = isGraphqlRead(body)
  if (graphqlVerdict !== undefined) return graphqlVerdict
  if (GRAPHQL_OPERATION.test(body)) return false

  if (SQL_PATH.test(path)) {
    const statements = statementsIn(body, 'sql', 'query')
    return statements.length > 0 && statements.every(isSelect)
  }
  if (SEARCH_PATH.test(path)) return !WRITING_VERB.test(path) && statementsIn(body, 'sql').every(isSelect)
  // Apps keep the promise of their own login for all visitors, so an error in its place would break the site.
  if (isOwnLogin(request, path)) return true
  if (['x-http-method-override', 'x-payload-http-method-override'].some(name => header(name)?.toUpperCase() === 'GET')) return true
  if (/^DynamoDB_\d+\.(?:GetItem|BatchGetItem|Query|Scan)$/.test(header('x-amz-target') ?? '')) return true
  return READING_PATHS.some(known => known.test(path))
}
