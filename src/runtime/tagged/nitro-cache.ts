import { currentScope } from '../scope/scope'
import type { Tap } from '../utils/taps'
import { MOUNT } from './driver'
import { takeValue } from './take'

type Compute = (...args: unknown[]) => unknown

interface CacheOptions {
  base?: string | string[]
  shouldBypassCache?: Compute
  transform?: (entry: { value: unknown, status: string }, ...args: unknown[]) => unknown
  /** Nitro 3's. It makes a value of a handler's response. */
  serialize?: (entry: { value: unknown }, context: { args: unknown[] }) => unknown
}

/** What Nitro 2 makes of a cached handler's answer. */
const isResponse = (value: unknown): value is { body: unknown } =>
  !!value && Object.getPrototypeOf(value) === Object.prototype && Object.keys(value).join() === 'code,headers,body'

async function computeValue(compute: Compute, { serialize }: CacheOptions, args: unknown[]): Promise<unknown> {
  const computed = await compute(...args)
  const value = serialize ? await serialize({ value: computed }, { args }) : computed
  if (!isResponse(value)) return takeValue(async () => ({ value }))
  // Nitro knows by this very object that the response is the caller's own. Given a copy, it might run the handler again.
  return Object.assign(value, { body: await takeValue(async () => ({ value: value.body })) })
}

/**
 * No invalidation reaches Nitro's cache, and its values have lost their tags and sources. So each stored render
 * computes them anew, in its own scope. Cached handlers and `swr` rules go through cached functions too.
 */
export const passNitrosCache = (transformed: (answer: unknown, value: unknown) => unknown): Tap => (original, [made, args]) => {
  const [compute, options = {}] = made as unknown as [Compute, CacheOptions?]
  const scope = currentScope()
  if (!scope || scope.isReleased || String(options.base).startsWith(MOUNT)) return original()
  return (async (given: unknown[]) => {
    if (await options.shouldBypassCache?.(...given)) return compute(...given)
    const value = await computeValue(compute, options, given)
    return transformed(await options.transform?.({ value, status: 'miss' }, ...given), value)
  })(args!)
}
