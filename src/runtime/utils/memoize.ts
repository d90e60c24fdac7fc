/**
 * Caches the results of a function of one string. The cache is emptied when it reaches `limit` entries. Meant for parsing request headers,
 * most of which have only a few distinct values.
 */
export function memoize<T>(compute: (text: string) => T, limit = 100): (text: string) => T {
  const cache = new Map<string, T>()
  let [lastText, lastValue]: [string?, T?] = []
  return (text) => {
    // Check the previous argument first, because comparing two strings is much cheaper than hashing one for the map.
    if (text === lastText) return lastValue!
    let value = cache.get(text)
    if (value === undefined) {
      if (cache.size >= limit) cache.clear()
      cache.set(text, value = compute(text))
    }
    lastText = text
    return lastValue = value
  }
}
