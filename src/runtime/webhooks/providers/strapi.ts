import type { WebhookProvider } from '../types'
import { carriesSecret } from '../verify'

export const strapi: WebhookProvider = {
  verify: carriesSecret,
  // In Strapi 5 publishing replaces the row, so only `documentId` lasts. Strapi 4 has none.
  read: ({ model, entry }) => ({ entries: entry ? [{ type: model, id: entry.documentId ?? entry.id }] : [] }),
}
