import { currentScope } from '../scope/scope'
import { copyData } from './copy'
import { type CacheMetadata, idOf, stampsOfErrors } from './fill'

export interface Offer<T> {
  value: T
  /** Absent if the value was computed in the caller's own scope. */
  stamp?: CacheMetadata
}

const isForAnother = (stamp: CacheMetadata | undefined): boolean => stamp?.owner !== undefined && stamp.owner !== idOf(currentScope())

/** Makes a value's tags and faults those of the page, or the outer fill, that uses it. */
function adopt(stamp: CacheMetadata | undefined): void {
  const scope = currentScope()
  if (!scope || !stamp) return
  const { tags, failure, refusals = [], liveReason, expiresAt, owner } = stamp
  for (const tag of tags) scope.tags.add(tag)
  for (const [source, refusal] of refusals) scope.refusals.set(source, refusal)
  if (expiresAt) scope.expiresAt = Math.min(expiresAt, scope.expiresAt ?? Infinity)
  if (failure) scope.failures.set(failure.error, failure)
  scope.liveReason ??= liveReason
  scope.isPersonal ||= owner !== undefined
}

/**
 * The one way by which a cached value reaches its caller, who gets a copy of its own, and the value's tags and faults.
 * `ask` may join a fill in flight. If that fill turns out to be for another caller alone, `ask` is called again and must not join.
 */
export async function takeValue<T>(ask: (mayJoin: boolean) => Promise<Offer<T>>, mayJoin = true): Promise<T> {
  const outcome = await ask(mayJoin).catch((error: object) => ({ error, stamp: stampsOfErrors.get(error) }))
  if (mayJoin && isForAnother(outcome.stamp)) return takeValue(ask, false)
  adopt(outcome.stamp)
  if ('error' in outcome) throw outcome.error
  return copyData(outcome.value)
}
