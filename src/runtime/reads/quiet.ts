import type { ReadListener } from './read-listener'

/** While it is set, reads are not noted. The watch that they went to is. */
interface Quiet {
  watch?: ReadListener
}

let quiet: Quiet | undefined

/** Runs a synchronous function whose reads do not count by themselves. */
export function quietly<T>(read: () => T): Quiet & { value: T } {
  const outer = quiet
  const own: Quiet = quiet = {}
  try {
    const value = read()
    return { value, watch: own.watch }
  }
  finally {
    quiet = outer
    if (outer) outer.watch ??= own.watch
  }
}

export const unobserved = <T>(read: () => T): T => quietly(read).value

export const isQuiet = (): boolean => !!quiet

/** Whether a read of this watch's request counts now. */
export function counts(watch: ReadListener): boolean {
  if (quiet) quiet.watch = watch
  return !quiet
}
