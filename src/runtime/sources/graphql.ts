import { tryParseJson } from '../utils/json'

/** Whether a GraphQL document only reads. Nothing for any other text. */
function judgeGraphql(document: unknown): boolean | undefined {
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

/** Whether the GraphQL operations in a body only read. Nothing if it holds none. */
export function isGraphqlRead(body: string): boolean | undefined {
  const json: unknown = tryParseJson(body)
  if (json === undefined) return judgeGraphql(body)
  const verdicts = [json].flat().map(operation => judgeGraphql((operation as { query?: unknown } | null)?.query))
  return verdicts.some(verdict => verdict !== undefined) ? verdicts.every(Boolean) : undefined
}

/** Of any kind, a batch too. A persisted query has no text, and is known only by its path. */
export function isGraphqlRequest(url: URL, body: string): boolean {
  if (/graphql/i.test(url.pathname) || url.searchParams.get('query')?.includes('{')) return true
  return body.includes('"query"') && [tryParseJson(body)].flat().some(sent => typeof sent?.query === 'string' && sent.query.includes('{'))
}
