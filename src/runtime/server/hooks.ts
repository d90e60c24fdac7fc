import { useNitroApp } from 'nitropack/runtime'
import { describeError } from '../errors'
import type { Log } from '../log'
import type { Hooks } from '../prerender/operations'
import type { JitHooks } from '../types'

type Handler = (...context: unknown[]) => unknown

function handlersOf(name: keyof JitHooks): Handler[] {
  let handlers: Handler[] = []
  useNitroApp().hooks.callHookWith((found) => {
    handlers = found as Handler[]
  }, name, ...[] as never)
  return handlers
}

/** Nitro's own `callHook` would let one handler that throws skip the others. */
export function createHooks(log: Log): Hooks {
  return {
    has: name => handlersOf(name).length > 0,
    async callOrThrow(name, ...context) {
      for (const handler of handlersOf(name)) await handler(...context)
    },
    async call(name, ...context) {
      for (const handler of handlersOf(name)) {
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
