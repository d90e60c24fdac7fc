import type { H3Event } from 'h3'
import { declareExpiry, declareTags } from '../../scope/scope'

/** Tags the page, or the cached value, for which this code runs. It does nothing in any other request. */
export function useCacheTags(...args: [event: H3Event, tags: string | string[]] | [tags: string | string[]]): void {
  declareTags(args.at(-1))
}

/** Ends the life of the page, or the cached value, at that time or after that many seconds. The earliest wins. */
export function useCacheExpiry(...args: [event: H3Event, when: Date | number] | [when: Date | number]): void {
  declareExpiry(args.at(-1))
}
