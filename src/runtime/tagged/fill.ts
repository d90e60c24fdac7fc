import { scopes } from '../scope/async-context'
import { readRequests } from '../scope/read-requests'
import { currentScope, type Failure, RenderScope } from '../scope/scope'
import type { SourceRefusal } from '../sources/source'
import { type Audience, setAudience } from './audience'

/** What a cached value depends on. It is stored with the value. */
export interface CacheMetadata {
  /** The freshness counter before the value's data was read. */
  clock: number
  tags: string[]
  /** Why the value may be incomplete. Such a one is never stored. */
  failure?: Failure
  refusals?: [source: string, refusal: SourceRefusal][]
  liveReason?: string
  expiresAt?: number
  /** The only scope that may have the value, if it read that render's request or had a write stopped. Such a one is never stored. */
  owner?: number
}

/** For whom a value is computed, and at which value of the freshness counter. */
export interface FillContext {
  audience: Audience
  clock: number
}

interface Filled<T> {
  value: T
  stamp: CacheMetadata
}

const scopeIds = new WeakMap<RenderScope, number>()
let lastId = 0

export function idOf(scope: RenderScope | undefined): number {
  if (!scope) return 0
  if (!scopeIds.has(scope)) scopeIds.set(scope, ++lastId)
  return scopeIds.get(scope)!
}

/** A fill that threw still has tags: the page that answers 404 needs them to come back. */
export const stampsOfErrors = new WeakMap<object, CacheMetadata>()

/** Computes a value in a scope of its own, so that it has no session, and its tags and failures are noted apart from its caller's. */
export async function fill<T>({ audience, clock }: FillContext, tags: string[], compute: () => T): Promise<Filled<Awaited<T>>> {
  const caller = currentScope()
  const scope = new RenderScope(caller?.share)
  scope.traffic = caller?.traffic ?? scope.traffic
  setAudience(scope, audience)
  async function seal(): Promise<CacheMetadata> {
    await readRequests(scope, 0)
    scope.release()
    return {
      clock,
      tags: [...new Set([...tags, ...scope.tags])],
      failure: [...scope.failures.values()][0],
      refusals: [...scope.refusals],
      liveReason: scope.liveReason,
      expiresAt: scope.expiresAt,
      owner: scope.isPersonal || scope.hasStoppedWrite ? idOf(caller) : undefined,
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
