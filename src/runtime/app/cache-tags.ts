import { declareTags } from '../prerender/scope'

/** Tags the page being rendered, so that invalidating a tag renders it again. It does nothing in the browser. */
export function useCacheTags(tags: string | string[]): void {
  if (import.meta.server) declareTags(tags)
}
