import { isObject, listOf } from './sources'
import type { WebhookChange, WebhookPayload } from './types'

/** Reads the webhook body that the snippets in `docs/cms.md` send. They are for CMSs without built-in webhooks, such as WordPress. */
export function readRecipeEvent({ entries, tags, everything }: WebhookPayload): WebhookChange {
  return { entries: listOf(entries).filter(isObject), tags, everything: everything === true }
}
