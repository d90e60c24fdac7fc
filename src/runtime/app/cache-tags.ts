import { declareExpiry, declareTags } from '../scope/scope'

/** Adds cache tags to the page that is being rendered. Invalidating one of the tags renders the page again. Does nothing in the browser. */
export function useCacheTags(tags: string | string[]): void {
  if (import.meta.server) declareTags(tags)
}

/**
 * Sets when the stored page expires: at a `Date`, or after a number of seconds. The page is rendered again at that time, and no visitor
 * gets the old version after it. If it is called more than once, the earliest time wins. Does nothing in the browser.
 */
export function useCacheExpiry(when: Date | number): void {
  if (import.meta.server) declareExpiry(when)
}
