/**
 * Deep-clones arrays, plain objects, maps, sets, dates and byte arrays. Functions and instances of other classes are kept by reference,
 * whereas `structuredClone` would throw or drop their methods.
 */
export function copyData<T>(root: T): T {
  const copies = new Map<object, unknown>()

  function copy(value: unknown): unknown {
    if (!value || typeof value !== 'object') return value
    if (copies.has(value)) return copies.get(value)
    // Each clone is registered before its contents are cloned, so that circular references resolve to it.
    const register = <Empty>(empty: Empty): Empty => {
      copies.set(value, empty)
      return empty
    }
    const prototype = Object.getPrototypeOf(value)

    if (prototype === Date.prototype) return register(new Date(value as Date))
    if (value instanceof Uint8Array) return register(Uint8Array.prototype.slice.call(value))
    if (prototype === Map.prototype) {
      const map = register(new Map())
      for (const [key, item] of value as Map<unknown, unknown>) map.set(copy(key), copy(item))
      return map
    }
    if (prototype === Set.prototype) {
      const set = register(new Set())
      for (const item of value as Set<unknown>) set.add(copy(item))
      return set
    }
    if (prototype === Array.prototype) {
      const array = register<unknown[]>([])
      for (const item of value as unknown[]) array.push(copy(item))
      return array
    }
    if (prototype && prototype !== Object.prototype) return value
    // Spreading copies a key named `__proto__` as an ordinary property, where an assignment would change the prototype.
    const object: Record<string, unknown> = register(prototype ? { ...value } : Object.assign(Object.create(null), value))
    for (const key of Object.keys(object)) object[key] = copy(object[key])
    return object
  }

  return copy(root) as T
}
