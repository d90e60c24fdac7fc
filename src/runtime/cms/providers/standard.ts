import { isSameSecret } from '../../utils/secrets'
import type { WebhookProvider } from '../types'
import { hmac, isRecent } from '../verify'

/** The provider for any sender that follows the Standard Webhooks specification. The body, or its `data`, is `{ tags, routes }`. */
export const standard: WebhookProvider = {
  verify({ headers, body }, secret) {
    const key = Buffer.from(secret.replace(/^whsec_/, ''), 'base64')
    const time = headers['webhook-timestamp']
    const expected = `v1,${hmac(key, [`${headers['webhook-id']}.${time}.`, body], 'base64')}`
    // A secret that is not valid base64 can decode to an empty key, with which anyone could sign a request.
    return (
      key.length > 0
      && !!headers['webhook-signature']?.split(' ').some(signature => isSameSecret(signature, expected))
      && isRecent(Number(time) * 1000)
    )
  },
  read: payload => ({ tags: payload.tags ?? payload.data?.tags, routes: payload.routes ?? payload.data?.routes }),
}
