/**
 * A tap is a hook that the build inserts into a function of h3, Nuxt or a library. It runs in place of that function, and `original()`
 * calls the real function with `args`. `build/tapped-files.ts` lists the tapped functions.
 */
export type Tap = (original: () => never, args: never[]) => unknown

export const TAPS_KEY = 'nuxt-jit:taps'

/** Registers taps by name. They are kept on `globalThis`, because the Vue app and Nitro are separate bundles that share no modules. */
export function installTaps(taps: Record<string, Tap>): void {
  const holder = globalThis as Record<symbol, object | undefined>
  holder[Symbol.for(TAPS_KEY)] = { ...holder[Symbol.for(TAPS_KEY)], ...taps }
}
