import { LRUCache } from 'lru-cache'
import { describeError } from '../../core/errors'
import { checkedTag, checkTag, guardFor, learnedTag, listedTag, nameSource, shortHash, sourceTags } from '../../core/recorded-tags'
import { MAX_TAG_LENGTH, splitHeaderList, TAG_HEADER } from '../../core/tags'
import type { Exchange } from './exchange'
import { isGraphqlFailure } from './graphql'
import { type Finding, isOutage } from './source'
import type { SourceExchange, SourceReader, SourceReading } from './types'

export interface FinderParts {
  /** By provider. None where tags are not learned. */
  readers: Map<string, SourceReader>
  learnsTags: boolean
  complain: (message: string) => void
}

type Reading = [provider: string, reading: SourceReading]

const TAG_HEADERS = [
  'surrogate-key', 'cache-tag', 'cache-tags', 'purge-cache-tags', 'x-cache-tags', 'x-drupal-cache-tags', 'x-graphql-keys',
]
/** A source with more entries is checked like a list, which needs none of their tags. */
const MOST_ENTRIES = 2000
/** Such a path refuses an anonymous render by right. */
const ABOUT_THE_VISITOR = /\/(?:me|whoami|users?|customers?|accounts?|profile|sessions?|auth|login|cart|orders?)(?:[/.]|$)/i

const isUsable = (tag: unknown): boolean => typeof tag === 'string' && !!tag && tag.length <= MAX_TAG_LENGTH

function tagsInHeaders(headers: Headers): string[] {
  return TAG_HEADERS.flatMap((name) => {
    const value = headers.get(name)
    // DatoCMS's tags may hold commas, where others part theirs by them.
    return value ? [...value.split(/[\s,]+/), ...name === 'x-cache-tags' ? value.split(/\s+/) : []] : []
  })
}

function parseJson(body: Buffer | undefined): unknown {
  try {
    return body && /^\s*[[{]/.test(body.toString('utf8', 0, 64)) ? JSON.parse(body.toString().replace(/^\uFEFF/, '')) : undefined
  }
  catch {
    return undefined
  }
}

/** Works out what a finished request means for the page that made it. */
export class Finder {
  private readonly hostsThatServed = new LRUCache<string, true>({ max: 1000 })
  private readonly providersOfHost = new LRUCache<string, string[]>({ max: 1000 })

  constructor(private readonly parts: FinderParts) {}

  examine(exchange: Exchange): Finding {
    const { method, status = 0, headers = new Headers(), body, error } = exchange
    const url = new URL(exchange.url)
    const requestBody = exchange.requestBody?.toString() ?? ''
    const sent = requestBody && shortHash(requestBody)
    const failed = (failure: string): Finding => ({ tags: [], sent, failure })
    if (error) return failed(`failed: ${error}`)
    if (isOutage(status)) return failed(`got status ${status}`)
    const json = this.parts.readers.size || body?.includes('"errors"') ? parseJson(body) : undefined
    const isRefusal = status === 401 || status === 403
    if (!isRefusal && isGraphqlFailure(url, requestBody, json)) return failed('got GraphQL errors and no data')

    const isRedirect = status >= 300 && status < 400
    const readings = isRedirect ? [] : this.read({ method, url, requestBody, status, headers, json })
    const wasRefused = isRefusal && !readings.some(([, reading]) => reading.isMissing)
    if (status === 200) this.hostsThatServed.set(url.origin, true)
    if (readings.length) this.providersOfHost.set(url.origin, readings.map(([provider]) => provider))
    const isKnown = readings.length > 0 || this.hostsThatServed.has(url.origin)
    const isSuspect = isKnown && !ABOUT_THE_VISITOR.test(url.pathname)
    const refusal = wasRefused ? { error: `was refused with status ${status}`, isSuspect } : undefined

    const source = nameSource(url)
    const tags = [...sourceTags(source, wasRefused), ...splitHeaderList(headers.get(TAG_HEADER))]
    let opened = 0
    for (const [provider, reading] of readings.length || isRedirect || refusal ? readings : this.doubt(url, status, headers, json)) {
      const named = reading.tags.length <= MOST_ENTRIES ? reading.tags : []
      const isClosed = reading.isClosed && named === reading.tags
      // A body that could not be seen never counts as unchanged.
      const answer = JSON.stringify(reading.answer) ?? (body ? shortHash(body) : Math.random())
      const request = reading.request ?? `${method} ${url.href} ${requestBody}`
      tags.push(checkTag(guardFor(provider, isClosed ? 'closed' : 'open'), request, `${status} ${answer}`))
      tags.push(...named.filter(isUsable).map(isClosed ? learnedTag : listedTag))
      if (!isClosed) opened++
    }
    // Any CMS's webhook may name a tag of the headers, and only one that checks this source can do without it.
    const asTag = opened && opened === this.parts.readers.size ? listedTag : learnedTag
    const inHeaders = this.parts.learnsTags ? tagsInHeaders(headers).filter(isUsable).map(asTag) : []
    return { tags: [...tags, ...inHeaders, ...opened ? [checkedTag(source)] : []], sent, refusal }
  }

  /** An answer in no CMS's shape may be a proxy's, in its place. It is checked like a lookup that found nothing. */
  private doubt(url: URL, status: number, headers: Headers, json: unknown): Reading[] {
    if (status < 400 && !headers.get('content-type')?.startsWith('text/html')) return []
    const providers = this.providersOfHost.get(url.origin) ?? (status >= 400 && json === undefined ? [...this.parts.readers.keys()] : [])
    return providers.map(provider => [provider, { tags: [] }])
  }

  private read(source: SourceExchange): Reading[] {
    return [...this.parts.readers].flatMap(([provider, reader]): Reading[] => {
      try {
        const reading = reader.readSource?.(source)
        return reading ? [[provider, { ...reading, tags: [...reading.tags] }]] : []
      }
      catch (error) {
        this.parts.complain(`The provider ${provider} could not read a response, so that is checked after each webhook. ${describeError(error)}`)
        return [[provider, { tags: [] }]]
      }
    })
  }
}
