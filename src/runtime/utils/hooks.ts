import { describeError } from './errors'
import type { Log } from './log'

export type Hook<Context> = (context: Context) => void | Promise<void>

type ArgumentsOf<Handler> = Handler extends (...args: infer Args) => unknown ? Args : never

/** Calls the handlers that the app has registered for the module's hooks. Each feature declares its hooks in its own `Table` type. */
export interface Hooks<Table> {
  /** Calls each handler. Never rejects: if a handler throws, the error is logged and the other handlers still run. */
  call<Name extends keyof Table>(name: Name, ...context: ArgumentsOf<Table[Name]>): Promise<void>
  /** Calls each handler, and rejects as soon as one throws. For hooks whose handlers may veto an action. */
  callOrThrow<Name extends keyof Table>(name: Name, ...context: ArgumentsOf<Table[Name]>): Promise<void>
  has(name: keyof Table): boolean
}

/**
 * Validates a value that a hook handler may have changed. If `parse` throws, logs the error and returns `undefined`, so that the operation
 * can continue without the change.
 */
export function parseAmended<T>(what: string, log: Log, parse: () => T): T | undefined {
  try {
    return parse()
  }
  catch (error) {
    log.error(`${what} is ignored. ${describeError(error)}`)
  }
}
