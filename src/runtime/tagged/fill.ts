import { readEvents, scopes } from '../prerender/renderer'
import { currentScope, declareTags, RenderScope } from '../prerender/scope'

/** What a cached value depends on. It is stored with the value. */
export interface Stamp {
  /** The freshness counter before the value's data was read. */
  clock: number
  tags: string[]
  /** Why the value may be incomplete. Such a one is never stored. */
  failure?: string
  objection?: string
  /** Its requests to the app carried a cookie or a login, as `event.$fetch` passes on. */
  isPersonal?: boolean
}

/** A fill that threw still has tags: the page that answers 404 needs them to come back. */
const stampsOfErrors = new WeakMap<object, Stamp>()

/**
 * Computes a value in a scope of its own, so that it has no session, takes nothing from a job's
 * shared requests, and has its tags and failures noted apart from those of the first page to ask.
 */
export async function fill<T>(clock: number, tags: string[], compute: () => T): Promise<{ value: Awaited<T>, stamp: Stamp }> {
  const scope = new RenderScope()
  function seal(): Stamp {
    readEvents(scope, 0)
    const isPersonal = scope.isPersonal || scope.events.some(({ node: { req } }) => req.headers.cookie || req.headers.authorization)
    scope.release()
    return { clock, isPersonal, tags: [...new Set([...tags, ...scope.tags])], failure: [...scope.failures.values()][0], objection: scope.objection }
  }
  try {
    return { value: await scopes.run(scope, compute), stamp: seal() }
  }
  catch (error) {
    if (error && typeof error === 'object') stampsOfErrors.set(error, seal())
    throw error
  }
}

/** Makes a value's tags and faults those of the page, or the outer fill, that uses it. */
export function adopt({ tags, failure, objection, isPersonal }: Stamp): void {
  const scope = currentScope()
  if (!scope) return
  declareTags(tags, scope)
  if (failure) scope.failures.set(failure, failure)
  scope.objection ??= objection
  scope.isPersonal ||= isPersonal
}

export function adoptAndRethrow(error: unknown): never {
  const stamp = stampsOfErrors.get(error as object)
  if (stamp) adopt(stamp)
  throw error
}
