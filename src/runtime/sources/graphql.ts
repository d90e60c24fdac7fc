import { tryParseJson } from '../utils/json'

/** Whether a GraphQL document has no mutation or subscription. Returns `undefined` if the text is not a GraphQL document. */
function isReadOnlyDocument(document: unknown): boolean | undefined {
  if (typeof document !== 'string') return
  const code = document.replace(/"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|#.*/g, ' ')
  if (!/^\s*(?:\{\s*[\w.][\s\S]*\}\s*$|(?:query|mutation|subscription|fragment)\b[^{]*\{)/.test(code)) return
  // A field may be named `subscription` too, so only the first word of each definition counts.
  let depth = 0
  let startsDefinition = true
  for (const [token] of code.matchAll(/[{}()]|\w+/g)) {
    if (startsDefinition && (token === 'mutation' || token === 'subscription')) return false
    if (token === '{' || token === '(') depth++
    if (token === '}' || token === ')') depth--
    startsDefinition = token === '}' && depth === 0
  }
  return true
}

/** Whether all GraphQL operations in a request body only read. Returns `undefined` if the body has none. */
export function isGraphqlRead(body: string): boolean | undefined {
  const json: unknown = tryParseJson(body)
  if (json === undefined) return isReadOnlyDocument(body)
  const results = [json].flat().map(operation => isReadOnlyDocument((operation as { query?: unknown } | null)?.query))
  return results.some(result => result !== undefined) ? results.every(Boolean) : undefined
}

/** Whether a request is a GraphQL operation or a batch of them. A persisted query has no text, and is recognised only by its path. */
export function isGraphqlRequest(url: URL, body: string): boolean {
  if (/graphql/i.test(url.pathname) || url.searchParams.get('query')?.includes('{')) return true
  return body.includes('"query"') && [tryParseJson(body)].flat().some(sent => typeof sent?.query === 'string' && sent.query.includes('{'))
}
