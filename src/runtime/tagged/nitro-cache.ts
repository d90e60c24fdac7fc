import { trackExtraWait } from '../render/extra-waits'
import { currentScope } from '../scope/scope'
import type { Tap } from '../utils/taps'
import { MOUNT } from './driver'
import { takeValue } from './take'

type Compute = (...args: unknown[]) => unknown

interface CacheOptions {
  base?: string | string[]
  shouldBypassCache?: Compute
  transform?: (entry: { value: unknown, status: string }, ...args: unknown[]) => unknown
  /** Nitro 3 only: converts a handler's response into the value to cache. */
  serialize?: (entry: { value: unknown }, context: { args: unknown[] }) => unknown
}

/** Whether a value is the object in which Nitro 2 wraps a cached handler's response. */
const isResponse = (value: unknown): value is { body: unknown } =>
  !!value && Object.getPrototypeOf(value) === Object.prototype && Object.keys(value).join() === 'code,headers,body'

async function computeValue(compute: Compute, { serialize }: CacheOptions, args: unknown[]): Promise<unknown> {
  const computed = await compute(...args)
  const value = serialize ? await serialize({ value: computed }, { args }) : computed
  if (!isResponse(value)) return takeValue(async () => ({ value }))
  // Return the same object, with only its body cloned. Nitro uses the object's identity to tell that the response belongs to this caller,
  // and might run the handler again if it got a clone.
  return Object.assign(value, { body: await takeValue(async () => ({ value: value.body })) })
}

/**
 * Creates the tap (a hook that the build adds to Nitro's cached functions) that makes stored renders bypass Nitro's cache. Invalidations do
 * not clear that cache, and its values carry no tags or sources, so each stored render computes them again in its own scope. This also
 * covers cached handlers and `swr` route rules, which are built on cached functions.
 */
export const bypassNitroCache = (transformed: (result: unknown, value: unknown) => unknown): Tap => (original, [definition, args]) => {
  const [compute, options = {}] = definition as unknown as [Compute, CacheOptions?]
  const scope = currentScope()
  if (!scope || scope.isReleased || String(options.base).startsWith(MOUNT)) return original()
  return (async (given: unknown[]) => {
    if (await options.shouldBypassCache?.(...given)) return compute(...given)
    const value = await trackExtraWait(computeValue(compute, options, given))
    return transformed(await options.transform?.({ value, status: 'miss' }, ...given), value)
  })(args!)
}
