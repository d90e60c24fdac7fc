import type { IncomingHttpHeaders } from 'node:http'
import type { Conditions } from '../model/conditions'
import type { Site, Target } from '../model/route'
import type { CopyAddress, Variant } from '../model/variants'
import { contextValue, hashValue } from '../reads/context'
import { deviceOf } from '../reads/devices'
import { isUsualHeader } from '../reads/headers'
import type { VisitorPolicy } from '../reads/options'
import type { UnstoredAnswer } from '../render/rendered'
import { memoize } from '../utils/memoize'
import { eachCookie, firstLanguage, prefersHtml } from './negotiation'
import { getsErrorsAsJson } from './unstored'

/** What decides which copy a request gets. */
export interface Visitor {
  target: Target
  headers: IncomingHttpHeaders
  /** The middleware's context did not fit, so what it read of device and language picks a variant too. */
  followsMiddleware?: boolean
}

const LOOPBACK = /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\]|0\.0\.0\.0)(?::\d+)?$/
/** A value becomes part of a route, and a header of a render. */
const VARIANT_VALUE = /^[\x20-\x7E]{0,128}$/

const classOf = memoize(deviceOf, 1000)
const cookieKeyOf = memoize(name => `cookie.${name}`, 1000)
const hostOf = memoize(origin => new URL(origin).host)

/** The app may go by either header, so both count. */
function hostsOf({ 'host': host = '', 'x-forwarded-host': forwarded }: IncomingHttpHeaders): string[] {
  return (forwarded ? [host, String(forwarded).split(',')[0]!.trim()] : [host]).map(name => name.toLowerCase())
}

/** Compares a request with what a copy's render read. docs/visitors.md has the rules. */
export class Matcher {
  private readonly originsByHost: Map<string, string>

  constructor(private readonly site: Site, private readonly policy: VisitorPolicy) {
    this.originsByHost = new Map([...site.origins, site.origin].map(origin => [hostOf(origin), origin]))
  }

  /** The plain copy on the visitor's origin. Nothing if the request names two of them. */
  start({ target, headers }: Visitor): CopyAddress | undefined {
    const { site } = this
    const address = { page: target.route, origin: undefined, variant: {} }
    if (!site.origins.length || site.isBuilt(target.route)) return address
    const [origin = site.origin, other = origin] = hostsOf(headers).flatMap(host => this.originsByHost.get(host) ?? [])
    if (origin !== other) return
    return origin === site.origin ? address : { ...address, origin }
  }

  /** The same address if its copy fits the visitor, that of a variant to try next, or nothing for a live render. */
  refine(address: CopyAddress, conditions: Conditions = {}, visitor: Visitor): CopyAddress | undefined {
    if (!this.policy.watchReads) return address
    const wanted = this.valuesOf(address, conditions, visitor)
    if (!wanted) return
    const { page, origin, variant } = address
    for (const name in wanted) {
      if (!Object.hasOwn(variant, name)) return { page, origin, variant: Object.assign(wanted, variant) }
    }
    return address
  }

  /** The visitor's values for what the render read, where the plain request has others. */
  private valuesOf({ origin }: CopyAddress, conditions: Conditions, { target, headers, followsMiddleware }: Visitor): Variant | undefined {
    const values: Record<string, string | null> = {}
    if (target.slash !== undefined && target.slash !== !!conditions.slash) {
      if (conditions.onlySpelling) return
      values.slash = target.slash ? 'yes' : 'no'
    }
    const { ignoredParameters } = target
    if (ignoredParameters && (conditions.anyParameter || conditions.liveParameters?.some(name => ignoredParameters.includes(name)))) return
    if (conditions.host && !origin && !hostsOf(headers).every(host => LOOPBACK.test(host))) return
    if (conditions.accept && !prefersHtml(headers.accept ?? '')) return
    this.addCookies(values, conditions, headers.cookie)
    this.addHeaders(values, conditions, headers)

    const ofMiddleware = (name: string): boolean => !!followsMiddleware && !!conditions.middleware?.headers.includes(name)
    const device = conditions.device || ofMiddleware('user-agent') ? classOf(headers['user-agent'] ?? '') : 'desktop'
    const language = conditions.language || ofMiddleware('accept-language') ? firstLanguage(headers['accept-language'] ?? '') : ''
    if (device !== 'desktop') values.device = device
    if (language !== '') values.language = language
    for (const name in values) {
      if (values[name] === null || !VARIANT_VALUE.test(values[name]!)) return
    }
    return values as Variant
  }

  /** `null` is a value that no copy is made for. */
  private addCookies(values: Record<string, string | null>, { liveCookies, varyCookies, anyCookie }: Conditions, header?: string): void {
    if (!header || !(liveCookies || varyCookies || anyCookie)) return
    const { isVaryCookie, isIgnoredCookie } = this.policy
    eachCookie(header, (name, value) => {
      const varies = varyCookies?.includes(name) || (anyCookie && isVaryCookie(name))
      if (!varies && !liveCookies?.includes(name) && !(anyCookie && !isIgnoredCookie(name))) return
      const key = cookieKeyOf(name)
      // Parsers differ on which counts of one that comes twice.
      values[key] = varies && value !== null && values[key] === undefined ? value.trim() : null
    })
  }

  private addHeaders(values: Record<string, string | null>, conditions: Conditions, headers: IncomingHttpHeaders): void {
    const { liveHeaders, varyHeaders, anyHeader } = conditions
    if (!liveHeaders && !varyHeaders && !anyHeader) return
    const { isVaryHeader, isIgnoredHeader } = this.policy
    for (const name in headers) {
      const isUnusual = anyHeader && !isUsualHeader(name) && !isIgnoredHeader(name)
      if (varyHeaders?.includes(name) || (anyHeader && isVaryHeader(name))) values[`header.${name}`] = String(headers[name])
      else if (liveHeaders?.includes(name) || isUnusual) values[`header.${name}`] = null
    }
  }

  /** Whether the visitor's own render would have given this answer, if their URL is the same. `context` is what the middleware left. */
  isSameAnswer(address: CopyAddress, answer: UnstoredAnswer, visitor: Visitor, context: object): boolean {
    const { conditions, exactHeaders, isErrorPage } = answer
    const { headers } = visitor
    if (exactHeaders.some(name => this.differs(name, address, headers)) || (isErrorPage && getsErrorsAsJson(headers))) return false
    const withoutSlash = { ...visitor, target: { ...visitor.target, slash: undefined } }
    return this.refine(address, conditions, withoutSlash) === address && !this.findChangedKey(address, conditions, visitor, context)
  }

  /** What middleware reads of a query cannot be seen, so it runs for a page's URL whose query is not the render's. */
  needsMiddleware(address: CopyAddress, conditions: Conditions | undefined, visitor: Visitor): boolean {
    const { part, ignoredParameters } = visitor.target
    return (part === 'body' && !!ignoredParameters && this.policy.watchReads) || this.differsBeyondUrl(address, conditions, visitor)
  }

  /** Whether the request may differ from the render's in something that the middleware read, and by which no cache keeps pages apart. */
  differsBeyondUrl(address: CopyAddress, { middleware }: Conditions = {}, { headers }: Visitor): boolean {
    return !!middleware && (!!middleware.always || middleware.headers.some(name => this.differs(name, address, headers)))
  }

  /** The first key under which the middleware left the visitor something else than the render found. */
  findChangedKey(address: CopyAddress, conditions: Conditions = {}, { target, headers }: Visitor, context: object): string | undefined {
    const found = conditions.middleware?.context ?? (target.ignoredParameters && conditions.context)
    return Object.entries(found ?? {}).find(([key, known]) => typeof known === 'string'
      ? hashValue(contextValue(context, key)).digest !== known
      : known.some(name => this.differs(name, address, headers)))?.[0]
  }

  /** Whether the request's header may be another than the render's. */
  private differs(name: string, { origin = this.site.origin, variant }: CopyAddress, headers: IncomingHttpHeaders): boolean {
    if (name === 'host') return hostsOf(headers).some(host => host !== hostOf(origin))
    if (name === 'x-forwarded-proto') return headers[name] !== (origin.startsWith('https:') ? 'https' : undefined)
    if (name === 'accept-language') return headers[name] !== variant.language
    if (name === 'user-agent' || name === 'accept' || name[0] === ':') return true
    // The visitor has this copy's value of the cookies, and of any header in `vary`.
    return name !== 'cookie' && headers[name] !== variant[`header.${name}`]
  }
}
