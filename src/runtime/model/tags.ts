import { JitError, quote } from '../utils/errors'

/** The response header in which an app route or a source declares tags for the page that requested it. */
export const TAG_HEADER = 'x-jit-prerender-cache-tags'
export const MAX_TAGS_PER_PAGE = 10_000
export const MAX_TAG_LENGTH = 1024

export function parseTags(input: unknown): string[] {
  const tags: unknown[] = Array.isArray(input) ? input : [input]
  for (const tag of tags) {
    if (typeof tag !== 'string' || !tag || tag.length > MAX_TAG_LENGTH) {
      throw new JitError(`The tag ${quote(tag)} is not valid.`, `A tag is a string of 1 to ${MAX_TAG_LENGTH} characters.`)
    }
  }
  return tags as string[]
}

export function splitHeaderList(value: unknown): string[] {
  return String(value ?? '').split(',').map(item => item.trim()).filter(Boolean)
}
