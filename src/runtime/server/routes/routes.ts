import { getQuery } from 'h3'
import type { Page } from '../../model/page'
import { learnedTag, listedTag } from '../../model/recorded-tags'
import { identifyPath } from '../../model/route'
import { JitError, quote } from '../../utils/errors'
import { defineApiRoute } from '../api'
import { useSettings } from '../settings'
import { state } from '../state'
import { toPageInfo } from '../views'

const DEFAULT_LIMIT = 100
const MAX_LIMIT = 10_000

/** Normalises a prefix like a route, but keeps its trailing slash, so that `/a/` does not match `/about`. */
function parsePrefix(prefix: string): string {
  const route = identifyPath(prefix)
  if (typeof route !== 'string') {
    throw new JitError(`The prefix ${quote(prefix)} ${route.problem}.`, 'Give the start of a path, such as "/products/".')
  }
  return prefix.endsWith('/') && route !== '/' ? `${route}/` : route
}

/** Merges lists of pages without duplicates, sorted by the bytes of their routes as the registry sorts them. */
function merge(lists: Page[][]): Page[] {
  const pages = new Map(lists.flat().map(page => [page.route, page]))
  return [...pages.values()].sort((a, b) => Buffer.compare(Buffer.from(a.route), Buffer.from(b.route)))
}

export default defineApiRoute(
  'GET',
  async (event) => {
    const query = getQuery(event)
    const [tag, prefix, search, cursor, asked] = ['tag', 'prefix', 'search', 'cursor', 'limit'].map(name =>
      query[name] ? String(query[name]) : undefined,
    )
    if (asked && !/^[1-9]\d*$/.test(asked)) {
      throw new JitError(`"limit" cannot be ${quote(asked)}.`, `Give a whole number from 1 to ${MAX_LIMIT}.`)
    }
    const limit = Math.min(Number(asked ?? DEFAULT_LIMIT), MAX_LIMIT)
    const after = cursor && Buffer.from(cursor, 'base64url').toString()
    if (cursor && after?.[0] !== '/') throw new JitError(`${quote(cursor)} is not a cursor.`, 'Give the "cursor" of the previous answer.')

    const { site } = useSettings()
    const registry = (await state.opening)?.registry
    const range = { search, prefix: prefix && parsePrefix(prefix), after, limit: limit + 1 }
    const tagForms = tag ? [tag, learnedTag(tag), listedTag(tag)] : [undefined]
    const lists = await Promise.all(tagForms.map(async tag => await registry?.list({ ...range, tag }) ?? []))
    const pages = lists.length > 1 ? merge(lists) : lists[0]!
    const routes = await Promise.all(pages.slice(0, limit).map(async page => toPageInfo(page, await registry!.tagsOf(page.route), site)))
    return { routes, cursor: pages.length > limit ? Buffer.from(pages[limit - 1]!.route).toString('base64url') : null }
  }, { isRoutine: true })
