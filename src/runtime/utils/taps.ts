/** Stands between a function and its callers. `original` calls it with `args`. `build/tapped-files.ts` says which functions have one. */
export type Tap = (original: () => never, args: never[]) => unknown

export const TAPS_KEY = 'nuxt-jit:taps'

/** The Vue app and Nitro are bundled apart, so they meet on a global. */
export function installTaps(taps: Record<string, Tap>): void {
  const holder = globalThis as Record<symbol, object | undefined>
  holder[Symbol.for(TAPS_KEY)] = { ...holder[Symbol.for(TAPS_KEY)], ...taps }
}
