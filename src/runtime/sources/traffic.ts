import type { Source } from './source'

/** The outside requests that a render really sent, by which its job keeps to a CMS's rate limit. */
export interface Traffic {
  requests: number
  /** Origins. */
  hosts: string[]
  /** For each host that answered 429: the milliseconds that it asked for, or 0. */
  limits?: Record<string, number>
}

/** A shared request counts for the first render that ends with it. */
export function countSource(traffic: Traffic, source: Source): void {
  const host = !source.isCounted && /^https?:\/\/[^/?#@]*(?=[/?#]|$)/.exec(source.url)?.[0]
  if (!host) return
  source.isCounted = true
  traffic.requests++
  if (!traffic.hosts.includes(host)) traffic.hosts.push(host)
  const retryAfter = source.result?.retryAfter
  if (retryAfter !== undefined) (traffic.limits ??= {})[host] = Math.max(retryAfter, traffic.limits[host] ?? 0)
}
