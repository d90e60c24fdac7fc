import type { Encoding } from '../model/page'
import { memoize } from '../utils/memoize'

/** The items of an `Accept` header or its like, with their weights, the most wanted first. */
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

export const takesGzip = memoize(header => weightsOfEncodings(header)[1] > 0)

/** Spelled as browsers do. Empty for any language, and `null` for what is no language. */
export const firstLanguage = memoize((header): string | null => {
  const [first = '*', weight = 0] = rank(header)[0] ?? []
  if (first === '*' || !weight) return ''
  if (!/^[a-z]{2,3}(?:-[a-z\d]{2,8}){0,2}$/.test(first)) return null
  return first.replace(/-[a-z]{2}\b|-[a-z](?=[a-z]{3}\b)/g, part => part.toUpperCase())
})

/** Browsers ask for pictures as keenly as for the page. */
const isForBrowsers = (type: string): boolean => /^(?:text\/(?:html|\*)|application\/xhtml\+xml|\*\/\*|image\/.*)$/.test(type)

export const prefersHtml = memoize((header): boolean => {
  const ranked = rank(header)
  const favourites = ranked.filter(([, weight]) => weight === ranked[0]![1]).map(([type]) => type)
  return favourites.every(isForBrowsers) && (!ranked.length || favourites.some(type => !type.startsWith('image/')))
})

/** Calls `visit` with each cookie's name, and its value as it was sent. One without `=` has `null`. */
export function eachCookie(header: string, visit: (name: string, value: string | null) => void): void {
  let mark = -1
  for (let start = 0; start < header.length;) {
    const end = indexOrEnd(header, ';', start)
    if (mark < start) mark = indexOrEnd(header, '=', start)
    const name = header.slice(start, Math.min(mark, end)).trim()
    if (mark < end) visit(name, header.slice(mark + 1, end))
    else if (name) visit(name, null)
    start = end + 1
  }
}

function indexOrEnd(text: string, character: string, start: number): number {
  const index = text.indexOf(character, start)
  return index < 0 ? text.length : index
}
