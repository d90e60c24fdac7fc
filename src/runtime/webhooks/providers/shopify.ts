import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'
import { hmac } from '../verify'

// Newer deliveries drop the "x-" of their headers.
export const shopify: WebhookProvider = {
  verify: ({ headers, body }, secret) => isSameSecret(headers['x-shopify-hmac-sha256'] ?? headers['shopify-hmac-sha256'], hmac(secret, [body], 'base64')),
  read({ id }, { headers }) {
    const topic = headers['x-shopify-topic'] ?? headers['shopify-topic']
    return { entries: id ? [{ type: topic?.split('/')[0], id }] : [] }
  },
}
