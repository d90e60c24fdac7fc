import { isSameSecret } from '../../utils/secrets'
import { distinct, idOf, isObject, objectsIn, onlyItemOf } from '../sources'
import type { WebhookProvider } from '../types'
import { fieldsOf, hmac, isRecent } from '../verify'

const TYPES = ['post', 'page', 'tag']
const CONTENT_API = /\/api\/(?:v\d\/|canary\/)?content\/(\w+)\/?(.*)/

export const ghost: WebhookProvider = {
  verify({ headers, body }, secret) {
    const { sha256, t = '' } = fieldsOf(headers['x-ghost-signature'])
    return isSameSecret(sha256, hmac(secret, [body, t], 'hex')) && isRecent(Number(t))
  },
  // For a deleted entry, the id is only in `previous`.
  read: payload => ({
    entries: TYPES.filter(type => payload[type]).map(type => ({ type, id: payload[type].current?.id ?? payload[type].previous?.id })),
    // The only event without an entry is `site.changed`. It is also the only event that Ghost sends for authors, settings and bulk actions.
    everything: !Object.values(payload).some(isObject),
  }),
  readSource({ url, json }) {
    const [, resource, key] = CONTENT_API.exec(url.pathname) ?? []
    if (!resource || !isObject(json)) return
    const objects = objectsIn(json[resource])
    const isLookup = !!key && /^(?:posts|pages)$/.test(resource) && !!idOf(onlyItemOf(json[resource])?.id)
    return {
      tags: distinct(objects.map(({ id }) => idOf(id))),
      isClosed: isLookup && objects.every(({ id }) => idOf(id)),
      // Ghost gives each error a unique id, so errors are replaced by a constant. Otherwise no two error responses would compare equal.
      answer: json.errors ? 'error' : json,
    }
  },
}
