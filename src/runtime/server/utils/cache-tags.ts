import type { H3Event } from 'h3'
import { declareTags } from '../../prerender/scope'

/** Tags the page for whose render this request is made. It does nothing in any other request. */
export function useCacheTags(_event: H3Event, tags: string | string[]): void {
  declareTags(tags)
}
