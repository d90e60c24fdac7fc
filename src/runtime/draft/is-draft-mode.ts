import type { H3Event } from 'h3'

/** Whether this request is an editor's, or is made for one of their pages. Never so for a response that others will see. */
export function isDraftMode(event: H3Event): boolean {
  return !!event.context.jitDraft && !event.context.cache
}
