/** Wraps a method so that `listener` is called first, with the same arguments. The method itself behaves as before. */
export function before<T extends object>(target: T, name: keyof T, listener: (this: T, ...args: unknown[]) => void): void {
  const original = target[name] as (...args: unknown[]) => unknown
  Object.defineProperty(target, name, {
    configurable: true,
    writable: true,
    value(this: T, ...args: unknown[]) {
      listener.apply(this, args)
      return original.apply(this, args)
    },
  })
}
