import { tryParseJson } from '../../core/json'

/** The text of a GraphQL request that was posted as JSON. */
function queryOf(body: string): string | undefined {
  const query: unknown = body.includes('"query"') && tryParseJson(body)?.query
  return typeof query === 'string' && query.includes('{') ? query : undefined
}

/** Whether a body surely only reads. Where the word is merely a field's name, the query goes out by itself. */
export function isGraphqlQuery(body: string): boolean {
  const query = queryOf(body)
  return !!query && /^\s*(?:#.*\n\s*)*(?:\{|query\b|fragment\b)/.test(query) && !/\b(?:mutation|subscription)\b/.test(query)
}

/** GraphQL reports an outage with status 200. Other APIs have an `errors` list too, for a missing entry. */
export function isGraphqlFailure(url: URL, requestBody: string, json: unknown): boolean {
  const { data, errors } = (json ?? {}) as { data?: unknown, errors?: unknown }
  if (data || !Array.isArray(errors) || !errors.length) return false
  return /graphql/i.test(url.pathname) || !!url.searchParams.get('query')?.includes('{') || !!queryOf(requestBody)
}
