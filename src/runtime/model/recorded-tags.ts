import { hash } from 'node:crypto'

/*
 * What a render learns by itself is kept among the page's tags, so that the registry finds pages by it
 * and the freshness counter guards it. Such a tag starts with a control character and a letter.
 */

export const RECORDED = '\x1F'
const LEARNED = `${RECORDED}L`
const LISTED = `${RECORDED}I`
const CHECKED = `${RECORDED}K`
const SOURCE = `${RECORDED}S`
const REFUSED = `${RECORDED}R`
const FOLDER = `${RECORDED}F`
const OPEN_CHECK = `${RECORDED}O`
const CLOSED_CHECK = `${RECORDED}C`

/** `generate` had the page rendered with its writes, so later renders send them too. */
export const SENDS_WRITES = `${RECORDED}W`

/** How the recorded tags start by which an edit in the CMS reaches a page. */
export const RENEWING_STARTS = [LEARNED, LISTED, OPEN_CHECK, CLOSED_CHECK]

const LONGEST_URL = 500

export const shortHash = (text: string | Buffer): string => hash('sha256', text, 'base64url').slice(0, 16)

export const learnedTag = (tag: string): string => LEARNED + tag

/** An entry of a source that is checked. A webhook selects no page by it, as the edit may leave that answer as it was. */
export const listedTag = (tag: string): string => LISTED + tag

/** Only shows the owner which sources cost a render after each webhook. */
export const checkedTag = (source: string): string => CHECKED + source

/** A source's name: its URL without query and login, where keys travel. */
export function nameSource({ origin, pathname }: URL): string {
  const name = origin + pathname.replace(/\/+$/, '')
  return name.length > LONGEST_URL ? `${name.slice(0, LONGEST_URL)}…${shortHash(name)}` : name
}

/** A source that answered the page, as against one that refused it. */
export const servedTag = (source: string): string => SOURCE + source
export const refusedTag = (source: string): string => REFUSED + source

/** The origins of a page's sources. */
export function hostsIn(tags: string[]): string[] {
  return [...new Set(sourcesIn(tags).sources.map(source => source.split('/', 3).join('/')))]
}

/** With each folder above the source, for `/**`. */
export function sourceTags(source: string, wasRefused: boolean): string[] {
  const tags = [wasRefused ? refusedTag(source) : servedTag(source)]
  for (let slash = source.indexOf('/', source.indexOf('//') + 2); slash > 0; slash = source.indexOf('/', slash + 1)) {
    tags.push(FOLDER + source.slice(0, slash))
  }
  return tags
}

export function tagsSelectingSource(source: string, withAllBelow: boolean): string[] {
  return [servedTag(source), refusedTag(source), ...withAllBelow ? [FOLDER + source] : []]
}

/**
 * A check tag is `<guard> <request's hash> <answer's hash>`. No page has the guard itself: a webhook marks
 * it, which supersedes renders in flight, and its job checks the tags that start with it.
 */
export function checkGroupFor(provider: string, kind: 'open' | 'closed'): string {
  return (kind === 'open' ? OPEN_CHECK : CLOSED_CHECK) + encodeURIComponent(provider)
}

export const checkTag = (guard: string, request: string, answer: string): string => `${guard} ${shortHash(request)} ${shortHash(answer)}`

export const isCheckTag = (tag: string): boolean => tag.startsWith(OPEN_CHECK) || tag.startsWith(CLOSED_CHECK)

/** The same for a request that was open on one render and closed on another. */
export const requestOf = (checkTag: string): string => checkTag.slice(OPEN_CHECK.length, checkTag.lastIndexOf(' '))

/** The tags, with the guards whose marks count for them. */
export function withCheckGroups(tags: string[]): string[] {
  return [...tags, ...new Set(tags.filter(isCheckTag).map(tag => tag.slice(0, tag.indexOf(' '))))]
}

export const isDeclared = (tag: string): boolean => tag[0] !== RECORDED

export const isLearned = (tag: string): boolean => tag.startsWith(LEARNED) || tag.startsWith(LISTED)

const namesIn = (tags: string[]): string[] => [...new Set(tags.map(tag => tag.slice(LEARNED.length)))]

/** A page's tags as the API shows them. */
export function sortTags(tags: string[]): { declared: string[], learned: string[] } {
  return { declared: tags.filter(isDeclared), learned: namesIn(tags.filter(isLearned)) }
}

/** A page's sources, and those among them that are checked after each webhook. */
export function sourcesIn(tags: string[]): { sources: string[], checked: string[] } {
  const sources = namesIn(tags.filter(tag => tag.startsWith(SOURCE) || tag.startsWith(REFUSED)))
  return { sources, checked: namesIn(tags.filter(tag => tag.startsWith(CHECKED))) }
}
