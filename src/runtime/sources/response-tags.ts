import { RECORDED, shortHash } from '../model/recorded-tags'
import type { SourceExchange } from './types'

/*
 * Tags that record whether each request of a page found something, found nothing or got an error for a field. A later render compares them
 * with its own, for example to notice that an entry was unpublished. They are tags only because tags are stored with a copy and are passed
 * on by cached data. No invalidation names them.
 */

const FOUND = `${RECORDED}A`
const MISSING = `${RECORDED}M`
const FIELD_ERROR = `${RECORDED}E`
/** The most top-level fields of one GraphQL query that get a tag. */
const MAX_ROOTS = 20

/**
 * The query parameters in which Prismic and Storyblok name the version of all content. Unpublishing an entry changes the version, so it is
 * left out when a request is identified.
 */
const VERSION = /[?&](?:ref|integrationFieldsRef|cv)=[^&]*/g

/**
 * Returns a tag that records whether this request found something. A GraphQL query with several top-level fields (`roots`) also gets a tag
 * for each field.
 */
export function responseTags({ method, url, requestBody }: SourceExchange, isMissing: boolean, roots: [string, boolean][] = []): string[] {
  const request = shortHash(`${method} ${url.href.replace(VERSION, '').replace('?', '&')} ${requestBody}`)
  const tagOf = ([root, isEmpty]: [string, boolean]): string => (isEmpty ? MISSING : FOUND) + shortHash(request + root)
  return [tagOf(['', isMissing]), ...roots.length > 1 ? roots.slice(0, MAX_ROOTS).map(tagOf) : []]
}

export const fieldErrorTag = (source: string, field: string): string => FIELD_ERROR + shortHash(`${source} ${field}`)

export const isResponseTag = (tag: string): boolean => [FOUND, MISSING, FIELD_ERROR].some(start => tag.startsWith(start))

/**
 * For each request that found nothing in this render, returns the tag that it would have had if it had found something. A stored copy with
 * such a tag shows an entry that is now gone.
 */
export function tagsOfLostEntries(tags: string[]): string[] {
  return tags.filter(tag => tag.startsWith(MISSING)).map(tag => FOUND + tag.slice(MISSING.length)).filter(tag => !tags.includes(tag))
}
