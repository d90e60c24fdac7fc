import type { Encoding } from '../model/page'
import { memoize } from '../utils/memoize'

/*
 * Parsers for the request headers that decide which copy, and which encoding of it, a visitor gets.
 */

/** Parses an `Accept` or `Accept-*` header into its items and their `q` weights, sorted from the highest weight to the lowest. */
function rank(header: string): [item: string, weight: number][] {
  const items = header.toLowerCase().split(',').map((item): [string, number] => {
    const weight = /;\s*q\s*=([^;]*)/.exec(item)?.[1]
    return [item.split(';')[0]!.trim(), weight === undefined ? 1 : Number(weight) || 0]
  })
  return items.filter(([item]) => item).sort((a, b) => b[1] - a[1])
}

function weightsOfEncodings(header: string): [br: number, gzip: number] {
  const weights = new Map(rank(header))
  return ['br', 'gzip'].map(name => weights.get(name) ?? weights.get('*') ?? 0) as [number, number]
}

export const bestEncoding = memoize((header): Encoding => {
  const [br, gzip] = weightsOfEncodings(header)
  return br > 0 && br >= gzip ? 'br' : gzip > 0 ? 'gzip' : 'identity'
})

export const acceptsGzip = memoize(header => weightsOfEncodings(header)[1] > 0)

/**
 * Returns the preferred language of an `Accept-Language` header, in the letter case that browsers use (`en-GB`). Returns `''` if the header
 * accepts any language, and `null` if its first item is not a valid language tag.
 */
export const firstLanguage = memoize((header): string | null => {
  const [first = '*', weight = 0] = rank(header)[0] ?? []
  if (first === '*' || !weight) return ''
  if (!/^[a-z]{2,3}(?:-[a-z\d]{2,8}){0,2}$/.test(first)) return null
  return first.replace(/-[a-z]{2}\b|-[a-z](?=[a-z]{3}\b)/g, part => part.toUpperCase())
})

/**
 * Whether a browser may give this media type the top weight in its `Accept` header for a page. Image types count, because browsers list
 * them with the same weight as HTML.
 */
const isBrowserType = (type: string): boolean => /^(?:text\/(?:html|\*)|application\/xhtml\+xml|\*\/\*|image\/.*)$/.test(type)

/** Whether an `Accept` header prefers HTML or accepts any type. */
export const prefersHtml = memoize((header): boolean => {
  const ranked = rank(header)
  const favourites = ranked.filter(([, weight]) => weight === ranked[0]![1]).map(([type]) => type)
  return favourites.every(isBrowserType) && (!ranked.length || favourites.some(type => !type.startsWith('image/')))
})

/** Calls `visit` with the name and the undecoded value of each cookie in a `Cookie` header. The value is `null` if there is no `=`. */
export function eachCookie(header: string, visit: (name: string, value: string | null) => void): void {
  let equalsAt = -1
  for (let start = 0; start < header.length;) {
    const end = indexOrEnd(header, ';', start)
    if (equalsAt < start) equalsAt = indexOrEnd(header, '=', start)
    const name = header.slice(start, Math.min(equalsAt, end)).trim()
    if (equalsAt < end) visit(name, header.slice(equalsAt + 1, end))
    else if (name) visit(name, null)
    start = end + 1
  }
}

function indexOrEnd(text: string, character: string, start: number): number {
  const index = text.indexOf(character, start)
  return index < 0 ? text.length : index
}
