import type { SourceExchange } from '../sources/types'
import { tryParseJson } from '../utils/json'
import type { WebhookPayload } from './types'

export type JsonObject = Record<string, WebhookPayload>

const MAX_ID_LENGTH = 256

export const isObject = (value: unknown): value is JsonObject => typeof value === 'object' && !!value && !Array.isArray(value)

export const isUuid = (value: unknown): value is string =>
  typeof value === 'string' && /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value)

export const listOf = (value: unknown): WebhookPayload[] => Array.isArray(value) ? value : []

export const onlyItemOf = (list: unknown): WebhookPayload => Array.isArray(list) && list.length === 1 ? list[0] : undefined

/** An integer beyond the safe range was rounded by the parser, so it names nothing. */
export function idOf(value: unknown): string | undefined {
  if (Number.isSafeInteger(value)) return String(value)
  return typeof value === 'string' && value && value.length <= MAX_ID_LENGTH ? value : undefined
}

export function tagOf(type: unknown, id: unknown): string | undefined {
  return idOf(type) && idOf(id) && `${type}:${id}`
}

/** Names an entry whose type is not given and whose id is only unique within that type. Its webhook can say the same. */
export function stampOf(id: unknown, createdAt: unknown): string | undefined {
  return idOf(id) && idOf(createdAt) && `${id}@${createdAt}`
}

export const distinct = (tags: (string | undefined)[]): string[] => [...new Set(tags)].filter((tag): tag is string => !!tag)

/** Every object in a JSON value, however deep, except what lies within those for which `isLeaf` holds. */
export function objectsIn(json: unknown, isLeaf?: (object: JsonObject) => boolean): JsonObject[] {
  const found: JsonObject[] = []
  const pending = [json]
  while (pending.length) {
    const value = pending.pop()
    if (typeof value !== 'object' || !value) continue
    if (isObject(value)) {
      found.push(value)
      if (isLeaf?.(value)) continue
    }
    for (const child of Object.values(value)) {
      if (typeof child === 'object') pending.push(child)
    }
  }
  return found
}

/** What identifies a request whose parameters `names` only pin a version. */
export function requestWithout({ method, url, requestBody }: SourceExchange, ...names: string[]): string {
  const unpinned = new URL(url)
  for (const name of names) unpinned.searchParams.delete(name)
  return `${method} ${unpinned.href} ${requestBody}`
}

export const lastSegmentOf = (path: string): string | undefined => path.split('/').findLast(Boolean)

/** The conditions in a parameter such as `filter[slug][_eq]=a` or `filter={"slug":{"_eq":"a"}}`, each as its path: `slug/_eq`. */
export function conditionsOf(url: URL, parameter: string): string[] {
  const paths: string[] = []
  for (const [name, text] of url.searchParams) {
    if (name !== parameter && !name.startsWith(`${parameter}[`)) continue
    const start = name.slice(parameter.length).replaceAll('[', '/').replaceAll(']', '')
    const pending: [string, unknown][] = [[start, tryParseJson(text) ?? text]]
    for (const [path, value] of pending) {
      if (typeof value !== 'object' || !value) paths.push(path.slice(1))
      else for (const [key, child] of Object.entries(value)) pending.push([`${path}/${key}`, child])
    }
  }
  return paths.map(path => path.replace(/^(?:[$_]?and\/\d+\/)+/, '').replace(/\/\d+$/, ''))
}

/** Whether one condition picks an entry by its key, and the others look only at that entry's own fields. */
export function picksByKey(conditions: string[], key: RegExp, ownField: RegExp): boolean {
  return conditions.some(path => key.test(path)) && conditions.every(path => key.test(path) || ownField.test(path))
}
