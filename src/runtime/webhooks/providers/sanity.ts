import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'
import { fieldsOf, hmac, isRecent } from '../verify'

export const sanity: WebhookProvider = {
  verify({ headers, body }, secret) {
    const { t, v1 } = fieldsOf(headers['sanity-webhook-signature'])
    return isSameSecret(v1, hmac(secret, [`${t}.`, body], 'base64url')) && isRecent(Number(t))
  },
  // The body is the user's projection, which may be empty for a deleted document.
  read: ({ _type, _id }, { headers }) => ({ entries: [{ type: _type, id: _id ?? headers['sanity-document-id'] }] }),
}
