import { host } from '../host/index'
import { describeError } from '../utils/errors'
import type { Hooks } from '../utils/hooks'
import type { Log } from '../utils/log'
import type { JitHooks } from './types'

/** Nitro's own `callHook` would let one handler that throws skip the others. */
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
