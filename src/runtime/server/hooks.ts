import { host } from '../host/index'
import { describeError } from '../utils/errors'
import type { Hooks } from '../utils/hooks'
import type { Log } from '../utils/log'
import type { JitHooks } from './types'

/**
 * Creates the object that calls the app's hook handlers. Nitro's `callHook` is not used, because it skips the remaining handlers
 * when one throws.
 */
export function createHooks(log: Log): Hooks<JitHooks> {
  return {
    has: name => host.handlersOf(name).length > 0,
    async callOrThrow(name, ...context) {
      for (const handler of host.handlersOf(name)) await handler(...context)
    },
    async call(name, ...context) {
      for (const handler of host.handlersOf(name)) {
        try {
          await handler(...context)
        }
        catch (error) {
          log.error(`A handler of ${name} threw: ${describeError(error)}`)
        }
      }
    },
  }
}
