import { RECORDED, shortHash } from '../model/recorded-tags'
import type { SourceExchange } from './types'

/*
 * How a page's requests were answered, so that a later render can tell what has changed. These are recorded tags, because
 * tags are stored with a copy and are handed on by tagged data. No invalidation names them.
 */

const FOUND = `${RECORDED}A`
const MISSING = `${RECORDED}M`
const FIELD_ERROR = `${RECORDED}E`
const MOST_ROOTS = 20

/** Prismic and Storyblok name the version of all content in each request, and a withdrawal changes it. */
const VERSION = /[?&](?:ref|integrationFieldsRef|cv)=[^&]*/g

/** Says that this very request found something, or nothing. A GraphQL query with several `roots` has a tag for each, too. */
export function answerTags({ method, url, requestBody }: SourceExchange, isMissing: boolean, roots: [string, boolean][] = []): string[] {
  const request = shortHash(`${method} ${url.href.replace(VERSION, '').replace('?', '&')} ${requestBody}`)
  const tagOf = ([root, isEmpty]: [string, boolean]): string => (isEmpty ? MISSING : FOUND) + shortHash(request + root)
  return [tagOf(['', isMissing]), ...roots.length > 1 ? roots.slice(0, MOST_ROOTS).map(tagOf) : []]
}

export const fieldErrorTag = (source: string, field: string): string => FIELD_ERROR + shortHash(`${source} ${field}`)

export const isAnswerTag = (tag: string): boolean => [FOUND, MISSING, FIELD_ERROR].some(start => tag.startsWith(start))

/** For each request that now finds nothing, the tag that a copy has if it shows what that request once found. */
export function tagsOfLostEntries(tags: string[]): string[] {
  return tags.filter(tag => tag.startsWith(MISSING)).map(tag => FOUND + tag.slice(MISSING.length)).filter(tag => !tags.includes(tag))
}
