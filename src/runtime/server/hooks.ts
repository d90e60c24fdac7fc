import { describeError } from '../core/errors'
import type { Hooks } from '../core/hooks'
import type { Log } from '../core/log'
import { host } from './host/index'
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
