import { isSameSecret } from '../../secrets'
import { parsePayload } from '../payload'
import type { WebhookProvider } from '../types'

export const prismic: WebhookProvider = {
  verify: ({ body }, secret) => isSameSecret(parsePayload(body).secret, secret),
  read: ({ documents }) => ({ entries: [documents].flat().map(id => ({ id })) }),
}
