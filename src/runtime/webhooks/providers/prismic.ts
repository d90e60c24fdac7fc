import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'

export const prismic: WebhookProvider = {
  verify({ body }, secret) {
    try {
      return isSameSecret(JSON.parse(body.toString()).secret, secret)
    }
    catch {
      return false
    }
  },
  read: ({ documents }) => ({ entries: [documents].flat().map(id => ({ id })) }),
}
