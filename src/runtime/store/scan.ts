import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Selection } from '../model/page'
import { STEP } from '../utils/steps'

/** A stretch of an index: a tag's pages, one route, or the routes that start so. */
export type Range = { tag: string } | { route: string } | { start: string }

export type ScannedPage = [route: string, hits: number]

/**
 * Reads up to `limit` pages from consecutive ranges, the first of them from `after`. `found` has a list for each range that
 * it reached. If the last is unfinished, the answer's `after` says where to go on.
 */
export type ReadRanges = (ranges: Range[], after: string | undefined, limit: number) => Promise<{ found: ScannedPage[][], after?: string }>

/** Some pages of a selection. `term` is the tag or prefix that selected them, as `termsOf` names it. */
export type Scan = AsyncIterable<{ pages: ScannedPage[], term?: string }[]>

const RANGES_AT_ONCE = 200
/** So many pages of a selection are put in order. The rest follow as the index has them. */
const MOST_RANKED = 5000

/** The parts of a selection that many pages may share. */
export function termsOf({ all, tags = [], prefixes = [] }: Selection): string[] {
  return [...tags.map(tag => `tag:${tag}`), ...(all ? ['/'] : prefixes).map(prefix => `prefix:${prefix}`)]
}

function* rangesOf({ all, tags = [], routes = [], prefixes = [] }: Selection): Generator<Range & { term?: string }> {
  if (all || prefixes.includes('/')) return yield { start: '/', term: 'prefix:/' }
  for (const tag of tags) yield { tag, term: `tag:${tag}` }
  for (const route of routes) yield* [{ route }, { start: `${route}?` }]
  for (const prefix of prefixes) {
    for (const range of [{ route: prefix }, { start: `${prefix}?` }, { start: `${prefix}/` }]) yield { ...range, term: `prefix:${prefix}` }
  }
}

/** A selection's pages in short steps. A page that several of its parts select comes several times. */
export async function* scan(selection: Selection, read: ReadRanges): Scan {
  const upcoming = rangesOf(selection)
  const ranges: (Range & { term?: string })[] = []
  let after: string | undefined
  for (let isFirst = true; ; isFirst = false) {
    for (let next; ranges.length < RANGES_AT_ONCE && !(next = upcoming.next()).done;) ranges.push(next.value)
    if (!ranges.length) return
    if (!isFirst) await nextTurn()
    const step = await read(ranges, after, STEP)
    yield step.found.map((pages, index) => ({ pages, term: ranges[index]!.term }))
    after = step.after
    ranges.splice(0, step.found.length - Number(after !== undefined))
  }
}

export const routesIn = (groups: { pages: ScannedPage[] }[]): string[] => groups.flatMap(({ pages }) => pages.map(([route]) => route))

const byHits = (hits: Map<string, number>): ScannedPage[] => [...hits].sort((a, b) => b[1] - a[1])

export interface Ranking {
  /** The most visited first. */
  routes: string[]
  /** Whether the selection has no others. */
  isWhole: boolean
  /** The number of pages of each term. */
  sizes: Map<string, number>
}

/** `recentHits` are those that the registry has not been told of yet. */
export async function rank(found: Scan, most = MOST_RANKED, recentHits: (route: string) => number = () => 0): Promise<Ranking> {
  const sizes = new Map<string, number>()
  let best = new Map<string, number>()
  let fewestHits = -1
  for await (const groups of found) {
    for (const { pages, term } of groups) {
      if (term && pages.length) sizes.set(term, (sizes.get(term) ?? 0) + pages.length)
      for (const [route, recorded] of pages) {
        const hits = recorded + recentHits(route)
        if (hits > fewestHits) best.set(route, hits)
      }
    }
    if (best.size < most * 2) continue
    const kept = byHits(best).slice(0, most)
    fewestHits = kept.at(-1)![1]
    best = new Map(kept)
  }
  return { sizes, isWhole: fewestHits < 0, routes: byHits(best).map(([route]) => route) }
}
