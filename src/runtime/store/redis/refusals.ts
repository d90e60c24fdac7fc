import { describeError } from '../../utils/errors'
import { isDemotion } from './clients'

const REFUSALS: [reply: RegExp, reason: string][] = [
  [
    /\bCROSSSLOT\b|hash to the same slot/,
    'it runs in cluster mode, where a step\'s keys must share a slot. Put jitPrerender.redisPrefix in braces, as in "{nuxt-jit}"',
  ],
  [/\bMOVED \d|non local key/, 'it is a cluster of several shards. Use one primary, or an address that routes by itself'],
  // Dragonfly also accepts `allow-undeclared-keys` in a script's first line. But BullMQ's scripts need it too, so the server must set it.
  [/undeclared key/, 'it refuses scripts that find their keys as they run. Start Dragonfly with --default_lua_flags=allow-undeclared-keys'],
]

/** Turns an error that comes from an unsuitable Redis setup into one that explains the problem. Returns `undefined` for other errors. */
export function explainRefusal(error: unknown): Error | undefined {
  if (isDemotion(error)) return new Error('its address leads to a replica, not to the primary')
  const reason = REFUSALS.find(([reply]) => reply.test(describeError(error)))?.[1]
  return reason ? new Error(reason) : undefined
}
