const segmentsOf = (route: string): string[] => route.split('/').filter(Boolean)

/** Whether it has a parameter or a wildcard, in the syntax of either Nitro's router. */
export const isDynamic = (route: string): boolean => /[:*({]/.test(route)

/** It may stand for several segments, or for none. */
const isOpenEnded = (segment: string): boolean => /^\*\*|:.*[*+?]$|\{/.test(segment)

/**
 * How a route of the app's stands to one of ours. They `overlap` if a path can match both. They are `near` if they only start alike,
 * through a parameter. That matters as Nitro 2's router never goes back on a segment: our `/api/jobs/:id` would keep `/api/jobs`
 * from the app's `/api/:name`.
 */
export function relationOf(theirRoute: string, ourRoute: string): 'overlap' | 'near' | 'apart' {
  const [theirs, ours] = [segmentsOf(theirRoute), segmentsOf(ourRoute)]
  let hasParameter = false
  for (const [index, their] of theirs.entries()) {
    const our = ours[index]
    if (isOpenEnded(their)) return 'overlap'
    if (our === undefined) break
    if (isDynamic(their) || isDynamic(our)) hasParameter = true
    else if (their !== our) return hasParameter ? 'near' : 'apart'
  }
  if (theirs.length === ours.length) return 'overlap'
  return hasParameter ? 'near' : 'apart'
}
