import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'
import { fieldsOf, hmac, isRecent } from '../verify'

const TYPES = ['post', 'page', 'tag']

export const ghost: WebhookProvider = {
  verify({ headers, body }, secret) {
    const { sha256, t = '' } = fieldsOf(headers['x-ghost-signature'])
    return isSameSecret(sha256, hmac(secret, [body, t], 'hex')) && isRecent(Number(t))
  },
  // A deleted entry is only in `previous`.
  read: payload => ({ entries: TYPES.filter(type => payload[type]).map(type => ({ type, id: payload[type].current?.id ?? payload[type].previous?.id })) }),
}
