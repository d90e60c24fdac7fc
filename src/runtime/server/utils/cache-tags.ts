import type { H3Event } from 'h3'
import { declareTags } from '../../prerender/scope'

/** Tags the page, or the cached value, for which this code runs. It does nothing in any other request. */
export function useCacheTags(...args: [event: H3Event, tags: string | string[]] | [tags: string | string[]]): void {
  declareTags(args.at(-1))
}
