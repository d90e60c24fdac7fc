import { LRUCache } from 'lru-cache'
import { checkedTag, checkGroupFor, checkTag, learnedTag, listedTag, nameSource, shortHash, sourceTags } from '../model/recorded-tags'
import { MAX_TAG_LENGTH, splitHeaderList, TAG_HEADER } from '../model/tags'
import { describeError } from '../utils/errors'
import { tryParseJson } from '../utils/json'
import { parseRetryAfter } from '../utils/retry-after'
import { answerTags } from './answer-tags'
import { type ErrorReport, readGraphqlErrors, readTrpcErrors } from './api-errors'
import type { Exchange } from './exchange'
import { isGraphqlRequest } from './graphql'
import { saysMissing } from './missing'
import { isOutage, type SourceRefusal, type SourceResult } from './source'
import type { SourceExchange, SourceReader, SourceReading } from './types'
import { WireHeaders } from './wire-headers'

export interface SourceAnalyserDeps {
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
/** No larger answer with status 200 is an empty one, so it is parsed only if something else needs that. */
const MAX_EMPTY_BYTES = 4096
/** Such a path refuses an anonymous render by right. */
const ABOUT_THE_VISITOR = /\/(?:me|whoami|users?|customers?|accounts?|profile|sessions?|auth|login|cart|orders?)(?:[/.]|$)/i

const isRefusal = (status: number): boolean => status === 401 || status === 403
const isUsable = (tag: unknown): boolean => typeof tag === 'string' && !!tag && tag.length <= MAX_TAG_LENGTH

function tagsInHeaders(headers: WireHeaders): string[] {
  return TAG_HEADERS.filter(name => headers.get(name)).flatMap((name) => {
    const value = headers.get(name)!
    // DatoCMS's tags may hold commas, where others part theirs by them.
    return [...value.split(/[\s,]+/), ...name === 'x-cache-tags' ? value.split(/\s+/) : []]
  })
}

function parseBody(body: Buffer | undefined): unknown {
  return body && /^\s*[[{]/.test(body.toString('utf8', 0, 64)) ? tryParseJson(body.toString().replace(/^\uFEFF/, '')) : undefined
}

function readErrors(body: Buffer | undefined, json: unknown, isGraphql: boolean): ErrorReport {
  return (body?.includes('"httpStatus"') ? readTrpcErrors(body.toString()) : undefined) ?? readGraphqlErrors(json, isGraphql) ?? {}
}

/** The tags that a CMS's reading of a source gives the page, and whether that source is checked after each webhook. */
function tagsOfReading([provider, reading]: Reading, source: SourceExchange, body?: Buffer): { tags: string[], isOpen: boolean } {
  const named = reading.tags.length <= MOST_ENTRIES ? reading.tags : []
  const isOpen = !reading.isClosed || named !== reading.tags
  // A body that could not be seen never counts as unchanged.
  const answer = JSON.stringify(reading.answer) ?? (body ? shortHash(body) : Math.random())
  const request = reading.request ?? `${source.method} ${source.url.href} ${source.requestBody}`
  const check = checkTag(checkGroupFor(provider, isOpen ? 'open' : 'closed'), request, `${source.status} ${answer}`)
  return { isOpen, tags: [check, ...named.filter(isUsable).map(isOpen ? listedTag : learnedTag)] }
}

/** Works out what a finished request means for the page that made it. */
export class SourceAnalyser {
  /** The hosts that have served a request, with the providers that last knew one of their answers. */
  private readonly hosts = new LRUCache<string, { hasServed?: boolean, providers?: string[] }>({ max: 1000 })

  constructor(private readonly deps: SourceAnalyserDeps) {}

  examine(exchange: Exchange): SourceResult {
    const { method, status = 0, headers = new WireHeaders(), body, error } = exchange
    const url = new URL(exchange.url)
    const requestBody = exchange.requestBody?.toString() ?? ''
    const sent = requestBody && shortHash(requestBody)
    const failed = (failure: string): SourceResult => ({ tags: [], sent, failure })
    if (error) return failed(`failed: ${error}`)
    if (status === 429) return { ...failed('got status 429'), isRateLimited: true, retryAfter: parseRetryAfter(headers.get('retry-after')) }
    if (isOutage(status)) return failed(`got status ${status}`)
    const isGraphql = isGraphqlRequest(url, requestBody)
    const mayTell = isGraphql || status >= 400 || (body && (body.length <= MAX_EMPTY_BYTES || body.includes('"errors"')))
    const json = this.deps.readers.size || mayTell ? parseBody(body) : undefined
    const report = isRefusal(status) ? {} : readErrors(body, json, isGraphql)
    if (report.failure) return { ...failed(report.failure), ...report.isRateLimited && { isRateLimited: true } }

    const source = {
      method,
      url,
      requestBody,
      status,
      json,
      get headers() {
        return headers.toWeb()
      },
    }
    const isRedirect = status >= 300 && status < 400
    const readings = isRedirect ? [] : this.read(source)
    const isMissing = report.isMissing || saysMissing(source) || readings.some(([, reading]) => reading.isMissing)
    const refusal = this.findRefusal(source, readings, isMissing)
    const isUnread = !readings.length && !isRedirect && !refusal
    const tags = this.tagsOf(source, isUnread ? this.doubt(source, headers) : readings, headers, body)
    if (isMissing || status < 300) tags.push(...answerTags(source, isMissing, report.roots))
    const declared = splitHeaderList(headers.get(TAG_HEADER))
    return { tags: [...sourceTags(nameSource(url), !!refusal), ...declared, ...tags], sent, refusal, fieldErrors: report.fieldErrors }
  }

  /** Notes what the source shows of its host, too. */
  private findRefusal({ url, status }: SourceExchange, readings: Reading[], isMissing: boolean): SourceRefusal | undefined {
    const host = this.hosts.get(url.origin) ?? {}
    if (status === 200) host.hasServed = true
    if (readings.length) host.providers = readings.map(([provider]) => provider)
    this.hosts.set(url.origin, host)
    if (!isRefusal(status) || isMissing) return
    const isKnown = readings.length > 0 || !!host.hasServed
    return { error: `was refused with status ${status}`, isSuspect: isKnown && !ABOUT_THE_VISITOR.test(url.pathname) }
  }

  private tagsOf(source: SourceExchange, readings: Reading[], headers: WireHeaders, body?: Buffer): string[] {
    const learned = readings.map(reading => tagsOfReading(reading, source, body))
    const opened = learned.filter(({ isOpen }) => isOpen).length
    // Any CMS's webhook may name a tag of the headers, and only one that checks this source can do without it.
    const asTag = opened && opened === this.deps.readers.size ? listedTag : learnedTag
    const inHeaders = this.deps.learnsTags ? tagsInHeaders(headers).filter(isUsable).map(asTag) : []
    return ([] as string[]).concat(...learned.map(({ tags }) => tags), inHeaders, opened ? checkedTag(nameSource(source.url)) : [])
  }

  /** An answer in no CMS's shape may be a proxy's, in its place. It is checked like a lookup that found nothing. */
  private doubt({ url, status, json }: SourceExchange, headers: WireHeaders): Reading[] {
    if (status < 400 && !headers.get('content-type')?.startsWith('text/html')) return []
    const providers = this.hosts.get(url.origin)?.providers ?? (status >= 400 && json === undefined ? [...this.deps.readers.keys()] : [])
    return providers.map(provider => [provider, { tags: [] }])
  }

  private read(source: SourceExchange): Reading[] {
    return [...this.deps.readers].flatMap(([provider, reader]): Reading[] => {
      try {
        const reading = reader.readSource?.(source)
        return reading ? [[provider, { ...reading, tags: [...reading.tags] }]] : []
      }
      catch (error) {
        this.deps.complain(`The provider ${provider} could not read a response, so that is checked after each webhook. ${describeError(error)}`)
        return [[provider, { tags: [] }]]
      }
    })
  }
}
