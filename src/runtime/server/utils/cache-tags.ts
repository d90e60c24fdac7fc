import type { H3Event } from 'h3'
import { declareExpiry, declareTags } from '../../scope/scope'

/**
 * Adds cache tags to the page that is being rendered to be stored, or to the value that a tagged function or handler is computing.
 * Invalidating one of the tags renders the page again, or discards the value. Does nothing in any other request.
 */
export function useCacheTags(...args: [event: H3Event, tags: string | string[]] | [tags: string | string[]]): void {
  declareTags(args.at(-1))
}

/**
 * Sets the expiry time of the page that is being rendered to be stored, or of the value that a tagged function or handler is computing.
 * Pass a `Date`, or a number of seconds from now. If you call this more than once, the earliest time applies.
 */
export function useCacheExpiry(...args: [event: H3Event, when: Date | number] | [when: Date | number]): void {
  declareExpiry(args.at(-1))
}
