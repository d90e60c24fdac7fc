import type { Write } from '../model/reasons'
import { splitQuery } from '../model/route'
import { maySpendSecret } from '../model/secret-words'
import { pageOf } from '../model/variants'
import { quote } from '../utils/errors'
import { REQUEST_OPTIONS } from '../writes/options'
import type { Examined } from './examined'
import { Group, MOST_CAUSES } from './tally'
import type { Finding } from './types'
import { extended, optionLine, pagesOf, unstoredPagesThat } from './wording'

const REQUESTS_NAMED = 3
/** A number, a UUID or a hash. */
const ID = /^(?:\d+|[\da-f-]{24,})$/i
/** Below a folder that ends so are all of a service's endpoints, and not the entries of one. */
const API_ROOT = /(?:^|^https?:\/\/[^/]*|\/(?:[\w-]*(?:api|rpc|json)|rest|v\d[\w.]*|[\d.-]+|actions?|functions?))\/$/i
/** Queries are reads already, so listing such an endpoint would only let its mutations through. */
const GRAPHQL = /graphql|\/gql\b/i

/** The pages whose requests have one method, and differ at most in the last segment of their path. */
class WriteGroup extends Group {
  /** One more than a finding names, to tell that there are further ones. */
  readonly urls = new Set<string>()
  endsInIds = true
  /** Each request ends in a segment of its page's own path, as a slug does. */
  endsInSlugs = true
  isCutShort = false
  hasMutation = false

  constructor(readonly method: string, readonly folder: string) {
    super(`${method} ${folder}`)
  }

  addWrite(route: string, { lastSegment, isCutShort, isMutation }: Write): void {
    this.add(route)
    if (this.urls.size <= REQUESTS_NAMED) this.urls.add(this.folder + lastSegment)
    const segments = splitQuery(pageOf(route))[0].split('/')
    this.endsInIds &&= ID.test(lastSegment)
    this.endsInSlugs &&= segments.some(segment => segment === lastSegment || encodeURIComponent(segment) === lastSegment)
    this.isCutShort ||= isCutShort
    this.hasMutation ||= isMutation
  }
}

/** Pages that are live for a write, by its method and folder. */
export class WriteTally extends Map<string, WriteGroup> {
  add(route: string, write: Write): void {
    // At the root of an API each name is an endpoint of its own, and one may read while the next writes.
    const isEndpoint = API_ROOT.test(write.folder) && !ID.test(write.lastSegment)
    const cause = `${write.method} ${write.folder}${isEndpoint ? write.lastSegment : ''}`
    if (!this.has(cause) && this.size < MOST_CAUSES) this.set(cause, new WriteGroup(write.method, write.folder))
    this.get(cause)?.addWrite(route, write)
  }
}

/** The entries of `readOnlyRequests` that cover a group's requests, or none if they could cover another endpoint too. */
function entriesFor(group: WriteGroup, others: WriteGroup[]): string[] {
  const { method, folder, urls } = group
  if (method !== 'POST' || group.isCutShort || group.hasMutation) return []
  // A visitor may have put a star in the URL, which the option would take for a wildcard.
  if ([...urls].some(url => url.includes('*') || GRAPHQL.test(url))) return []
  // Such a request uses up the code in its page's URL.
  if (group.endsInSlugs && maySpendSecret(folder)) return []
  const isOneEndpoint = (urls.size > 1 && group.endsInIds) || (urls.size > REQUESTS_NAMED && group.endsInSlugs)
  const hasOtherWrites = others.some(other => [...other.urls].some(url => `${url}/`.startsWith(folder)))
  if (isOneEndpoint && !API_ROOT.test(folder) && !hasOtherWrites) return [`${folder}**`]
  // An entry holds for every method, so it would also let a DELETE of the same URL through.
  const mayShareUrl = (other: WriteGroup): boolean => other.urls.size > REQUESTS_NAMED || [...urls].some(url => other.urls.has(url))
  const isShared = others.some(other => other.folder === folder && mayShareUrl(other))
  return isShared || urls.size > REQUESTS_NAMED ? [] : [...urls]
}

function lineFor(entries: string[], { options: { readOnlyRequests }, env }: Examined): string | undefined {
  const rule = REQUEST_OPTIONS.readOnlyRequests
  if (!entries.length || readOnlyRequests === true || !rule.accepts(entries)) return
  return optionLine('readOnlyRequests', extended(readOnlyRequests, rule.default as string[], ...entries), env)
}

function adviceOn({ method }: WriteGroup, entries: string[], config?: string): string {
  const live = 'A page that really writes is rightly live, and "isr: false" on its route ends this finding.'
  if (method !== 'POST') return live
  if (!config) return `${live} List a URL in readOnlyRequests only if no request to it changes anything, whatever its method or body.`
  const covered = entries[0]!.endsWith('**') ? 'anything under this path' : entries.length > 1 ? 'these URLs' : 'this URL'
  return `${live} A listed request is sent by each stored render, and not for each visitor. So use this line only if no request to ${covered} changes anything:`
}

/** Pages that are live because their render sends a request that may change something. */
export function findWrites(writes: WriteTally, site: Examined): Finding[] {
  const groups = [...writes.values()]
  return groups.map((group) => {
    const { method, urls } = group
    const named = [...urls].slice(0, REQUESTS_NAMED).map(url => quote(`${method} ${url}`)).join(', ')
    const entries = entriesFor(group, groups.filter(other => other !== group))
    const config = lineFor(entries, site)
    return {
      kind: 'write',
      level: method === 'POST' ? 'warning' : 'note',
      title: `${unstoredPagesThat(group, 'sends', 'send')} ${named}${urls.size > REQUESTS_NAMED ? ' and more' : ''}`,
      detail: 'Such a request may change something, so each visitor gets a live render that sends it.',
      fix: adviceOn(group, entries, config),
      config,
      ...pagesOf(group),
    }
  })
}
