import type { H3Event } from 'h3'

/**
 * Whether the request is in draft mode: it comes from an editor who opened a preview link, or is made while rendering a page for that
 * editor. Always false for a response that is stored or cached for other visitors.
 */
export function isDraftMode(event: H3Event): boolean {
  return !!event.context.jitDraft && !event.context.cache
}
