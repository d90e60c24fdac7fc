import { AsyncLocalStorage } from 'node:async_hooks'
import type { H3Event } from 'h3'
import { currentScope } from '../scope/scope'

/** Holds an editor's request, or the internal call that is being made for it. */
export const drafts = new AsyncLocalStorage<H3Event>()

/** What others will see is no draft, even if an editor's request set it off: a stored render, or a handler that Nitro caches. */
export function isInDraft(): boolean {
  const event = drafts.getStore()
  return !!event && !event.context.cache && !currentScope()
}
