import { currentScope, type RenderScope } from '../scope/scope'

/* A render that waits for its turn must not use up a time limit of the app's, or it would be stored with its fallback. */

function noting<T extends object, Made>(original: T, note: (scope: RenderScope, made: Made) => void): T {
  return new Proxy(original, {
    apply(target, self, args) {
      const made: Made = Reflect.apply(target as () => Made, self, args)
      const scope = currentScope()
      if (scope && !scope.isReleased) note(scope, made)
      return made
    },
  })
}

/** Lets a render's scope see the time limits that are set within it. Call it once. */
export function watchTimeLimits(): void {
  globalThis.setTimeout = noting(setTimeout, (scope, timer: NodeJS.Timeout) => scope.timers.push(timer))
  AbortSignal.timeout = noting(AbortSignal.timeout, scope => scope.hasTimedSignal = true)
}

/** Node marks a timer that has fired or was cleared. One without a ref is upkeep, as of a connection. */
export const hasRunningTimer = ({ timers }: RenderScope): boolean =>
  timers.some(timer => timer.hasRef?.() && !(timer as { _destroyed?: boolean })._destroyed)
