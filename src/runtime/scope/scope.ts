import type { AsyncLocalStorage } from 'node:async_hooks'
import type { H3Event } from 'h3'
import type { Reason } from '../model/reasons'
import { parseTags } from '../model/tags'
import type { Reads } from '../reads/reads'
import type { FetchShare } from '../sources/fetch-share'
import type { Source, SourceRefusal } from '../sources/source'
import type { Traffic } from '../sources/traffic'
import { describeError, quote } from '../utils/errors'

const LAST_DATE = 8.64e15
/** Over 30 years of seconds are a timestamp, given by mistake. */
const FIRST_TIMESTAMP = 1e9

/** Something that went wrong during a render, so that its page may be incomplete. */
export interface Failure extends Reason {
  /** It is surely an outage. A 5xx of the app's own route, or a handler's error, is not: it may be the app's way to say "not found". */
  isOutage?: boolean
}

/** What one store-bound render learns, also from the requests it makes to the app's own API. */
export class RenderScope {
  /** Declared and recorded ones. */
  readonly tags = new Set<string>()
  readonly discovered = new Set<string>()
  /** By request, so that a retry that succeeds takes its failure back. */
  readonly failures = new Map<string, Failure>()
  readonly sources = new Set<Source>()
  /** The sources that answered 401 or 403, by name. */
  readonly refusals = new Map<string, SourceRefusal>()
  /** A scope within a render has the render's. */
  traffic: Traffic = { requests: 0, hosts: [] }
  readonly startedAt = Date.now()
  expiresAt?: number
  isReleased = false
  /** The page's own request first, then the nested ones. */
  readonly events: H3Event[] = []
  isPage = false
  payload?: string
  /** Keys of `useAsyncData` whose handlers changed the app's state, and so must run in the browser too. */
  readonly statefulKeys = new Set<string>()
  /** Keys of `useAsyncData` whose handlers threw because their entry does not exist. */
  readonly missingKeys = new Set<string>()
  /** Why the render belongs to one visitor, with the fix. */
  liveReason?: string
  /** One of its requests was kept from leaving, so the app may have gone on with a fallback. */
  hasStoppedWrite?: boolean
  error?: string
  /** Its code read a stored render's request, so a value that it computes is for that render alone. */
  isPersonal?: boolean

  /** `reads` is for a render whose reads of its request are watched. */
  constructor(public share?: FetchShare, public reads?: Reads) {}

  /** Sockets and timers keep their async context, and so this scope, long after the render. */
  release(): void {
    this.isReleased = true
    this.events.length = 0
    this.sources.clear()
    this.reads?.finish()
    this.share = this.payload = this.reads = undefined
  }
}

// The Vue app and Nitro are bundled apart, so they meet on a global.
export const SCOPE_KEY: unique symbol = Symbol.for('nuxt-jit:scope')
export const scopeHolder = globalThis as { [SCOPE_KEY]?: AsyncLocalStorage<RenderScope> }

export function currentScope(): RenderScope | undefined {
  return scopeHolder[SCOPE_KEY]?.getStore()
}

/** Call it when code reads the visitor's request. A cached value that is being computed from the read must reach no other render. */
export function markPersonal(): void {
  const scope = currentScope()
  if (scope) scope.isPersonal = true
}

/** A bad tag fails the stored render, since nothing could invalidate by it; a live render goes on. */
export function declareTags(tags: unknown, scope = currentScope()): void {
  if (!scope) return
  try {
    for (const tag of parseTags(tags)) scope.tags.add(tag)
  }
  catch (error) {
    scope.failures.set('tags', { error: describeError(error) })
  }
}

/** A time from before the render is over already, and the page shows what came after it. */
export function declareExpiry(when: unknown, scope = currentScope()): void {
  if (!scope) return
  const isSeconds = typeof when === 'number' && when >= 0 && (when < FIRST_TIMESTAMP || when === Infinity)
  const time = when instanceof Date ? when.getTime() : isSeconds ? Date.now() + when * 1000 : Number.NaN
  if (Number.isNaN(time)) {
    const error = `useCacheExpiry cannot take ${quote(String(when))}. Give it a valid Date, or seconds from now.`
    scope.failures.set('expiry', { error })
  }
  else if (time >= scope.startedAt && time < Math.min(scope.expiresAt ?? Infinity, LAST_DATE)) {
    scope.expiresAt = Math.ceil(time)
  }
}
