import type { H3Event } from 'h3'
import { unobserved } from '../render/reads/quiet'
import { currentScope, RenderScope } from '../render/scope'
import { readRequests, scopes } from '../render/scopes'
import type { FetchShare } from '../render/sources/fetch-share'
import type { SourceRefusal } from '../render/sources/source'

/** What a cached value depends on. It is stored with the value. */
export interface Stamp {
  /** The freshness counter before the value's data was read. */
  clock: number
  tags: string[]
  /** Why the value may be incomplete. Such a one is never stored. */
  failure?: string
  refusals?: [source: string, refusal: SourceRefusal][]
  liveReason?: string
  expiresAt?: number
  /** Its requests to the app carried a cookie or a login, as `event.$fetch` passes on. */
  isPersonal?: boolean
}

export interface Filled<T> {
  value: T
  stamp: Stamp
}

/** A fill that threw still has tags: the page that answers 404 needs them to come back. */
const stampsOfErrors = new WeakMap<object, Stamp>()

/**
 * Computes a value in a scope of its own, so that it has no session, and has its tags and failures noted apart
 * from those of the first page to ask. Only a value that lives no longer than a job's `share` may take from it.
 */
export async function fill<T>(clock: number, tags: string[], compute: () => T, share?: FetchShare): Promise<Filled<Awaited<T>>> {
  const scope = new RenderScope(share)
  scope.traffic = currentScope()?.traffic ?? scope.traffic
  const carriesLogin = ({ node: { req } }: H3Event): boolean => unobserved(() => !!(req.headers.cookie || req.headers.authorization))
  async function seal(): Promise<Stamp> {
    await readRequests(scope, 0)
    const isPersonal = scope.isPersonal || scope.events.some(carriesLogin)
    scope.release()
    return {
      clock,
      isPersonal,
      tags: [...new Set([...tags, ...scope.tags])],
      failure: [...scope.failures.values()][0],
      refusals: [...scope.refusals],
      liveReason: scope.liveReason,
      expiresAt: scope.expiresAt,
    }
  }
  try {
    return { value: await scopes.run(scope, compute), stamp: await seal() }
  }
  catch (error) {
    if (error && typeof error === 'object') stampsOfErrors.set(error, await seal())
    throw error
  }
}

/** Makes a value's tags and faults those of the page, or the outer fill, that uses it. */
export function adopt({ tags, failure, refusals = [], liveReason, expiresAt, isPersonal }: Stamp): void {
  const scope = currentScope()
  if (!scope) return
  for (const tag of tags) scope.tags.add(tag)
  for (const [source, refusal] of refusals) scope.refusals.set(source, refusal)
  if (expiresAt) scope.expiresAt = Math.min(expiresAt, scope.expiresAt ?? Infinity)
  if (failure) scope.failures.set(failure, failure)
  scope.liveReason ??= liveReason
  scope.isPersonal ||= isPersonal
}

export function adoptAndRethrow(error: unknown): never {
  const stamp = stampsOfErrors.get(error as object)
  if (stamp) adopt(stamp)
  throw error
}
