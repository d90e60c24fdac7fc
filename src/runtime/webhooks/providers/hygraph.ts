import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'
import { fieldsOf, hmac, isRecent } from '../verify'

export const hygraph: WebhookProvider = {
  verify({ headers, body }, secret) {
    const { sign, env, t } = fieldsOf(headers['gcms-signature'])
    const signed = JSON.stringify({ Body: body.toString(), EnvironmentName: env, TimeStamp: Number(t) })
    return isSameSecret(sign, hmac(secret, [signed], 'base64')) && isRecent(Number(t))
  },
  read: ({ data }) => ({ entries: [{ type: data?.__typename, id: data?.id }] }),
}
