import { describeError } from './errors'
import type { Log } from './log'

export type Hook<Context> = (context: Context) => void | Promise<void>

type ArgumentsOf<Handler> = Handler extends (...args: infer Args) => unknown ? Args : never

/** Calls the app's handlers. Each feature names its hooks in a `Table` of its own. */
export interface Hooks<Table> {
  /** Never rejects: a handler that throws is logged. */
  call<Name extends keyof Table>(name: Name, ...context: ArgumentsOf<Table[Name]>): Promise<void>
  /** For hooks whose handlers may refuse. */
  callOrThrow<Name extends keyof Table>(name: Name, ...context: ArgumentsOf<Table[Name]>): Promise<void>
  has(name: keyof Table): boolean
}

/** Checks what a handler changed. A bad value is logged, and the call goes on without it. */
export function parseAmended<T>(what: string, log: Log, parse: () => T): T | undefined {
  try {
    return parse()
  }
  catch (error) {
    log.error(`${what} is ignored. ${describeError(error)}`)
  }
}
