/** For what requests ask again and again, as browsers send a handful of distinct values for most headers. */
export function memoize<T>(compute: (text: string) => T, limit = 100): (text: string) => T {
  const known = new Map<string, T>()
  let [lastText, lastValue]: [string?, T?] = []
  return (text) => {
    // Comparing a header is much cheaper than hashing it.
    if (text === lastText) return lastValue!
    let value = known.get(text)
    if (value === undefined) {
      if (known.size >= limit) known.clear()
      known.set(text, value = compute(text))
    }
    lastText = text
    return lastValue = value
  }
}
