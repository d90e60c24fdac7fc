import { declareExpiry, declareTags } from '../scope/scope'

/** Tags the page being rendered, so that invalidating a tag renders it again. It does nothing in the browser. */
export function useCacheTags(tags: string | string[]): void {
  if (import.meta.server) declareTags(tags)
}

/** Ends the stored copy's life at that time, or after that many seconds. The earliest wins. It does nothing in the browser. */
export function useCacheExpiry(when: Date | number): void {
  if (import.meta.server) declareExpiry(when)
}
