/** Lets the edit form show what its webhook did. A real site needs none of this. */
export function nextInvalidationOf(tag: string): Promise<{ regenerated: string[], failed: { route: string, error: string }[] }> {
  return new Promise((resolve) => {
    const stop = useNitroApp().hooks.hook('jit-prerender:afterInvalidate', ({ tags, results, failed }) => {
      if (!tags.includes(tag)) return
      stop()
      resolve({ regenerated: [...new Set(results.filter(result => result.success).map(result => result.route))], failed })
    })
  })
}
