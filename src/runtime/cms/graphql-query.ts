import { idOf, type JsonObject } from './sources'

/** A field with a selection of its own. */
export interface QueryField {
  /** Its name in the answer. */
  key: string
  name: string
  /** Without spaces or commas, and with `?` for each text or number, whether written out or in a variable: `where:{slug:?}`. */
  args: string
}

export interface QueryOutline {
  roots: QueryField[]
  /** By key, wherever they stand. */
  nested: Map<string, QueryField>
  /** The names of the fields without a selection. */
  scalars: Set<string>
}

const TOKEN = /#.*|"(?:[^"\\\n]|\\.)*"?|\.{3}|[$@]?\w+|[^\s,]/g
const MAX_QUERY_LENGTH = 200_000

/** The arguments that open at `start`, and the index after them. */
function readArguments(tokens: string[], start: number, variables: JsonObject): [args: string, next: number] {
  if (tokens[start] !== '(') return ['', start]
  const close = tokens.indexOf(')', start)
  const end = close < 0 ? tokens.length : close
  const isValue = (token: string): boolean => /^["\d]/.test(token) || (token[0] === '$' && !!idOf(variables[token.slice(1)]))
  return [tokens.slice(start + 1, end).map(token => isValue(token) ? '?' : token).join(''), end + 1]
}

/**
 * As much of a query as tells a lookup from a list. The server has checked its syntax. `undefined` for what this cannot follow:
 * anything but one query, a fragment at its root, or an alias that hides an id or stands for two fields.
 */
export function outlineOf(query: unknown, variables: JsonObject): QueryOutline | undefined {
  if (typeof query !== 'string' || query.length > MAX_QUERY_LENGTH || query.includes('"""')) return
  const tokens = (query.match(TOKEN) ?? []).filter(token => token[0] !== '#')
  const outline: QueryOutline = { roots: [], nested: new Map(), scalars: new Set() }
  let [index, depth, operations, inFragment] = [0, 0, 0, false]

  while (index < tokens.length) {
    const token = tokens[index++]!
    const isRoot = depth === 1 && !inFragment
    if (token === '{') {
      if (!depth++ && !inFragment) operations++
    }
    else if (token === '}') {
      if (!--depth) inFragment = false
    }
    else if (token === '(') {
      index = readArguments(tokens, index - 1, variables)[1]
    }
    else if (!depth) {
      if (token === 'mutation' || token === 'subscription') return
      inFragment ||= token === 'fragment'
    }
    else if (token === '...') {
      if (isRoot) return
      if (/^\w/.test(tokens[index] ?? '')) index += tokens[index] === 'on' ? 2 : 1
    }
    else if (token[0] !== '@') {
      const name = tokens[index] === ':' ? tokens[(index += 2) - 1] ?? '' : token
      if (name !== token && /^(?:id|sys)$/.test(token)) return
      const [args, next] = readArguments(tokens, index, variables)
      index = next
      while (tokens[index]?.[0] === '@') index = readArguments(tokens, index + 1, variables)[1]
      const known = outline.nested.get(token)
      if (isRoot) outline.roots.push({ key: token, name, args })
      else if (tokens[index] !== '{') outline.scalars.add(name)
      else if (known && known.name !== name) return
      else outline.nested.set(token, { key: token, name, args: args + (known?.args ?? '') })
    }
  }
  return operations === 1 && outline.roots.length ? outline : undefined
}
