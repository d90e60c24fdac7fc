import { escape } from 'node:querystring'
import { isSameSecret } from '../../secrets'
import type { WebhookProvider } from '../types'
import { hmac, isRecent } from '../verify'

const TIME = 'x-contentful-timestamp'

function asSigned(url: string): string {
  const [path, query] = url.split('?')
  return encodeURI(query ? `${path}?${escape(query)}` : path!)
}

export const contentful: WebhookProvider = {
  verify({ path, headers, body }, secret) {
    const names = (headers['x-contentful-signed-headers'] ?? '').toLowerCase().split(',').sort()
    const signed = names.map(name => `${name}:${String(headers[name]).trim()}`).join(';')
    const expected = hmac(secret, [`POST\n${asSigned(path)}\n${signed}\n`, body], 'hex')
    return names.includes(TIME) && isSameSecret(headers['x-contentful-signature'], expected) && isRecent(Number(headers[TIME]))
  },
  read: ({ sys }) => ({ entries: [{ type: sys?.contentType?.sys?.id, id: sys?.id }] }),
}
