import { escape } from 'node:querystring'
import type { SourceExchange, SourceReading } from '../../sources/types'
import { isSameSecret } from '../../utils/secrets'
import { type GraphqlDialect, readGraphql } from '../graphql'
import { distinct, idOf, type JsonObject, objectsIn, onlyItemOf } from '../sources'
import type { WebhookProvider } from '../types'
import { hmac, isRecent } from '../verify'

const TIME = 'x-contentful-timestamp'

function asSigned(url: string): string {
  const [path, query] = url.split('?')
  return encodeURI(query ? `${path}?${escape(query)}` : path!)
}

const GRAPHQL: GraphqlDialect = {
  tagOf: ({ sys }) => idOf(sys?.id),
  lookedUp({ name, args }, value) {
    if (!name.endsWith('Collection')) return /(?:^|[^{])id:\?/.test(args) ? value : undefined
    return /where:\{(?:slug:\?|sys:\{id:\?\})\}/.test(args) ? onlyItemOf(value?.items) : undefined
  },
  isPart: (name, value) => name === 'sys'
    || (name.endsWith('Collection') && Array.isArray(value?.items))
    || value?.json?.nodeType === 'document'
    || (/^(?:links|entries|assets)$/.test(name) && ['entries', 'assets', 'block', 'inline', 'hyperlink'].some(key => value?.[key])),
  // A link to an unpublished entry stays in these, as `null`.
  heldLists: /^(?:items|block|inline|hyperlink)$/,
}

/** A link keeps its target's id while that is unpublished. */
function tagOf({ sys }: JsonObject): string | undefined {
  return ['Entry', 'Asset'].includes(sys?.linkType ?? sys?.type) ? idOf(sys.id) : undefined
}

function readRest({ url, json }: SourceExchange): SourceReading | undefined {
  if (!/\/spaces\/[^/]+/.test(url.pathname) || !json?.sys) return
  const objects = objectsIn(json)
  const names = [...url.searchParams.keys()]
  const isLookup = json.total === 1
    && names.some(name => name === 'sys.id' || name === 'fields.slug')
    && !names.some(name => /^links_to_|\.fields\./.test(name))
  const entry = isLookup ? onlyItemOf(json.items) : json
  return {
    tags: distinct(objects.map(tagOf)),
    // A resource link leads into another space, whose events may go elsewhere.
    isClosed: !!entry && !!tagOf(entry) && !objects.some(({ type }) => type === 'ResourceLink'),
    answer: json.sys.type === 'Error' ? json.sys : json,
  }
}

export const contentful: WebhookProvider = {
  verify({ path, headers, body }, secret) {
    const names = (headers['x-contentful-signed-headers'] ?? '').toLowerCase().split(',').sort()
    const signed = names.map(name => `${name}:${String(headers[name]).trim()}`).join(';')
    const expected = hmac(secret, [`POST\n${asSigned(path)}\n${signed}\n`, body], 'hex')
    return names.includes(TIME) && isSameSecret(headers['x-contentful-signature'], expected) && isRecent(Number(headers[TIME]))
  },
  // A content type decides which fields of its entries are delivered.
  read: ({ sys }) => ({ entries: [{ type: sys?.contentType?.sys?.id, id: sys?.id }], everything: sys?.type === 'ContentType' }),
  readSource: source => readGraphql('contentful', source, GRAPHQL) ?? readRest(source),
  delay: 10,
}
