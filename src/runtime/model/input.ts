import { JitError, quote } from '../utils/errors'
import { findUtf16 } from '../utils/text'
import type { Selection } from './page'
import { parseRoute, type Site } from './route'
import { parseTags } from './tags'

/** A call's fields as the caller sent them, unchecked. */
export type Fields = Record<string, unknown>

export const MAX_ITEMS = 100_000
export const MAX_DELAY = 86_400

/** UTF-8, or UTF-16 as Windows tools write it. Anything else throws, rather than name the wrong page. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(findUtf16(bytes) ?? 'utf-8', { fatal: true }).decode(bytes)
}

/** A lone string counts as a list of one. */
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
