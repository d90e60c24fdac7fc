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

/** Of any kind, a batch too. A persisted query has no text, and is known only by its path. */
export function isGraphqlRequest(url: URL, body: string): boolean {
  if (/graphql/i.test(url.pathname) || url.searchParams.get('query')?.includes('{')) return true
  return body.includes('"query"') && [tryParseJson(body)].flat().some(sent => typeof sent?.query === 'string' && sent.query.includes('{'))
}
