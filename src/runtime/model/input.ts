import { JitError, quote } from '../utils/errors'
import { findUtf16 } from '../utils/text'
import type { Selection } from './page'
import { parseRoute, type Site } from './route'
import { parseTags } from './tags'

/*
 * Validates the input of the management API, and of server functions such as `invalidateTags`. Invalid input throws a `JitError`.
 */

/** The fields of an API request as the caller sent them, before validation. */
export type Fields = Record<string, unknown>

/** The most entries that one list in an API request may have. */
export const MAX_ITEMS = 100_000
/** The longest `delay` of an invalidation, in seconds. */
export const MAX_DELAY = 86_400

/**
 * Decodes UTF-8, or the UTF-16 that Windows tools write. Throws on invalid bytes, because a wrongly decoded route could select
 * the wrong page.
 */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(findUtf16(bytes) ?? 'utf-8', { fatal: true }).decode(bytes)
}

/** Returns the input as an array. A single string becomes an array of one item, and a missing value an empty array. */
export function toList(name: string, input: unknown): unknown[] {
  const list = typeof input === 'string' ? [input] : input ?? []
  if (!Array.isArray(list)) throw new JitError(`"${name}" cannot be ${quote(input)}.`, 'Give a list of strings.')
  return list
}

export function parseList(name: string, input: unknown): unknown[] {
  const list = toList(name, input)
  if (list.length > MAX_ITEMS) {
    throw new JitError(`"${name}" has ${list.length} entries, and the limit is ${MAX_ITEMS}.`, 'Split the call.', 413)
  }
  return list
}

function parseRoutes(input: unknown, site: Site): string[] {
  return [...new Set(parseList('routes', input).map(route => parseRoute(route, site)))]
}

export function parseChoice<T>(name: string, input: unknown, choices: [fallback: T, ...others: T[]]): T {
  if (input === undefined || input === null) return choices[0]
  if (choices.includes(input as T)) return input as T
  throw new JitError(`"${name}" cannot be ${quote(input)}.`, `Give ${choices.map(quote).join(' or ')}.`)
}

export function parseSeconds(name: string, input: unknown, max: number): number {
  const seconds = input ?? 0
  if (typeof seconds === 'number' && seconds >= 0 && seconds <= max) return seconds
  throw new JitError(`"${name}" cannot be ${quote(input)}.`, `Give a number of seconds, up to ${max}.`)
}

export function parseSelection(input: { tags?: unknown, routes?: unknown, all?: unknown }, site: Site): Required<Selection> {
  const routes = parseRoutes(input.routes, site)
  return {
    all: parseChoice('all', input.all, [false, true]),
    tags: [...new Set(parseTags(parseList('tags', input.tags)))],
    routes: routes.filter(route => !route.endsWith('/**')),
    prefixes: routes.filter(route => route.endsWith('/**')).map(route => route.slice(0, -3) || '/'),
  }
}
