import type { Encoding } from '../core/page'

/** Browsers send a handful of distinct values for these headers, so each is parsed once. */
export function memoize<T>(parse: (header: string) => T, limit = 100): (header: string) => T {
  const known = new Map<string, T>()
  return (header) => {
    let value = known.get(header)
    if (value === undefined) {
      if (known.size >= limit) known.clear()
      known.set(header, value = parse(header))
    }
    return value
  }
}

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

/** Each cookie's value as it was sent. One that comes twice is `null`, as parsers differ on which counts. */
export function parseCookies(header = ''): Map<string, string | null> {
  const cookies = new Map<string, string | null>()
  for (const pair of header.split(';')) {
    const mark = pair.indexOf('=')
    const name = (mark < 0 ? pair : pair.slice(0, mark)).trim()
    if (name || mark >= 0) cookies.set(name, mark < 0 || cookies.has(name) ? null : pair.slice(mark + 1).trim())
  }
  return cookies
}
