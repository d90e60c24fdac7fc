import { isObject, listOf } from './sources'
import type { WebhookChange, WebhookPayload } from './types'

/** The body that the recipes in the docs post, for a CMS that has no webhooks of its own. */
export function readRecipeEvent({ entries, tags, everything }: WebhookPayload): WebhookChange {
  return { entries: listOf(entries).filter(isObject), tags, everything: everything === true }
}
