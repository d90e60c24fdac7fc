import type { WebhookProvider } from '../types'
import { carriesSecret } from '../verify'

export const directus: WebhookProvider = {
  verify: carriesSecret,
  // An update names `keys`, a create its `key`, and a delete has the keys as its payload.
  read: ({ collection, keys, key, payload }) => ({ entries: [keys ?? key ?? payload].flat().map(id => ({ type: collection, id })) }),
}
