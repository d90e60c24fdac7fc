import { type Site, withoutBase } from '../model/route'
import { type RequestOptions, WELL_KNOWN } from './options'
import type { OutgoingRequest } from './outgoing-request'
import { isTracingReport } from './tracing'
import { isWellKnownRead } from './well-known'

/** A request's URL in the two forms that a list may have. */
interface Place {
  hostname: string
  path: string
  /** Without query and login. */
  url: string
  /** Without the base. Absent for another site's. */
  ownPath?: string
}

const isSafeMethod = (method: string): boolean => method === 'GET' || method === 'HEAD' || method === 'OPTIONS'

const withoutSlash = (path: string): string => path.replace(/\/+$/, '')

/** Applies `readOnlyRequests` and `ignoreSources`. */
export class RequestRules {
  constructor(private readonly options: RequestOptions, private readonly site: Pick<Site, 'origin' | 'origins' | 'base'>) {}

  isIgnored(method: string, url: string): boolean {
    const { ignoreSources } = this.options
    const place = this.locate(url)
    if (this.isListed(place, ignoreSources)) return true
    return ignoreSources.includes(WELL_KNOWN) && isTracingReport(method, place.hostname, place.path)
  }

  /** Whether it is no write, whatever its headers and body. */
  isHarmless(method: string, url: string): boolean {
    const { readOnlyRequests } = this.options
    if (isSafeMethod(method) || readOnlyRequests === true) return true
    return this.isListed(this.locate(url), readOnlyRequests) || this.isIgnored(method, url)
  }

  isWrite(request: OutgoingRequest): boolean {
    if (this.isHarmless(request.method, request.url)) return false
    return !((this.options.readOnlyRequests as string[]).includes(WELL_KNOWN) && isWellKnownRead(request, this.locate(request.url).path))
  }

  /** As an entry of a list would name it. */
  nameOf({ method, url }: OutgoingRequest): string {
    const place = this.locate(url)
    return `${method} ${(place.ownPath ?? place.url) || '/'}`
  }

  private locate(given: string): Place {
    const { site } = this
    const isPath = given.startsWith('/')
    const { origin, hostname, pathname } = URL.parse(isPath ? site.origin + given : given) ?? new URL('invalid:/')
    const path = withoutSlash(pathname)
    const isOwn = origin === site.origin || site.origins.includes(origin)
    // Nitro lets a call of the app's own route leave the base out.
    const ownPath = isOwn ? withoutBase(pathname, site) ?? (isPath ? pathname : undefined) : undefined
    return { hostname, path, url: origin + path, ownPath: ownPath && withoutSlash(ownPath) }
  }

  private isListed({ url, ownPath }: Place, entries: string[]): boolean {
    return entries.some((entry) => {
      if (entry === WELL_KNOWN) return false
      const { origin, pathname } = new URL(entry.replace(/\/\*\*$/, '/'), this.site.origin)
      const [listed, actual] = entry.startsWith('/') ? [withoutSlash(pathname), ownPath] : [origin + withoutSlash(pathname), url]
      return actual === listed || (entry.endsWith('/**') && !!actual?.startsWith(`${listed}/`))
    })
  }
}
