import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'
import { hmac } from '../verify'

export const storyblok: WebhookProvider = {
  verify: ({ headers, body }, secret) => isSameSecret(headers['webhook-signature'], hmac(secret, [body], 'hex', 'sha1')),
  read: payload => ({ entries: [{ id: payload.story_id }] }),
}
