import { tryParseJson } from '../../core/json'
import { splitQuery } from '../../core/route'
import { isGraphqlRead } from '../sources/graphql'
import type { OutgoingRequest } from './rules'

/** The names that end a path which only reads, as in `/search`, `/_msearch`, `/multi_search` or `/documents:runQuery`. */
const SEARCH_PATH = /(?:(?:^|[^a-z])m?(?:search|query)|Search|Query)$/
/** `/save-search` and `/track/search` end like a search, and are none. */
const WRITING_VERB = /(?:^|[^a-z])(?:saved?|create|add|insert|update|delete|remove|log|track|record|submit|send)(?![a-z])[^/]*(?:\/[^/]*)?$/
/** A persisted operation of GraphQL has no text to tell by. */
const GRAPHQL_OPERATION = /"(?:persistedQuery|operationName|documentId|queryId)"\s*:/

/** A key goes with every request to some services, so only at these paths does it show a login. */
const LOGIN_PATH = /(?:log_?in|sign[_-]?in|authenticate|auth\d?(?:\/v\d[\d.]*)?\/(?:token|local|refresh)|auth-with-password)$/i
const KEY = /\b(?:(?:api_?)?key|secret)"?\s*[=:]/i
/** These show a login at a path such as `/token` or `/sessions` too. */
const GRANT = /\b(?:password|client_?secret|refresh_?token|assertion)"?\s*[=:]|client_credentials/i
const ONE_TIME_CODE = /(?:^|["&?])(?:code|otp|token|token_hash)"?\s*[=:]/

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

/** Turso, Neon and PlanetScale. */
const SQL_PATH = /\/v[23]\/(?:pipeline|cursor)$|\/sql$|\.Database\/Execute$/
const SQL_STATEMENT = /"(sql|query)"\s*:\s*("(?:[^"\\]|\\.)*")/g
const WRITING_SQL = /\b(?:insert|update|delete|merge|into)\b/i

const TRACING_PATH = new RegExp([
  // Sentry, OpenTelemetry, Datadog's agent, Zipkin, Elastic APM, Loki, Application Insights
  /\/api\/\d+\/(?:envelope|store)$/, /(?:^|\/otlp|\/otel)\/v1\/(?:traces|metrics|logs)$/, /\/v0\.\d\/(?:traces|stats)$/,
  /\/api\/v2\/spans$/, /\/intake\/v2\/events$/, /\/loki\/api\/v1\/push$/, /\/v2(?:\.1)?\/track$/,
].map(path => path.source).join('|'))

const TRACING_HOST = new RegExp(`(?:^|\\.)(?:${[
  'ingest.sentry.io', 'ingest.us.sentry.io', 'ingest.de.sentry.io', 'logs.datadoghq.com', 'logs.datadoghq.eu', 'nr-data.net',
  'log-api.newrelic.com', 'collector.newrelic.com', 'notify.bugsnag.com', 'sessions.bugsnag.com', 'api.rollbar.com', 'api.honeybadger.io',
  'api.honeycomb.io', 'betterstackdata.com', 'in.logs.betterstack.com',
].join('|').replaceAll('.', '\\.')})$`)

/** The texts of a body's members with these names, at any depth. */
function statementsIn(body: string, ...names: string[]): string[] {
  return [...body.matchAll(SQL_STATEMENT)].filter(([, name]) => names.includes(name!)).map(([, , text]) => String(tryParseJson(text!)))
}

/** One that reads no table calls a function, which may write. */
function isSelect(statement: string): boolean {
  const code = statement.replace(/'(?:[^']|'')*'|"[^"]*"/g, ' ')
  return /^\s*(?:select|with)\b[\s\S]+\bfrom\b/i.test(code) && !WRITING_SQL.test(code)
}

/** An anonymous render has no visitor's password or cookie, so its credentials are the app's own. A code may come from the page's URL. */
function isOwnLogin({ url, header, body = '' }: OutgoingRequest, path: string): boolean {
  const sent = `${splitQuery(url)[1]}&${body}`
  if (ONE_TIME_CODE.test(sent)) return false
  if (!LOGIN_PATH.test(path)) return /(?:token|auth|sessions?)$/i.test(path) && GRANT.test(sent)
  return GRANT.test(sent) || KEY.test(sent) || (!body && !!(header('x-api-key') ?? header('authorization')))
}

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

/** Only what is posted, as another API may have a `/v1/metrics` to read. */
export function isTracingReport(method: string, hostname: string, path: string): boolean {
  return (method === 'POST' || method === 'PUT') && (TRACING_PATH.test(path) || TRACING_HOST.test(hostname))
}
