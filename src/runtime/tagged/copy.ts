/**
 * A deep copy of arrays, plain objects, maps, sets, dates and bytes. Functions and instances of other classes stay as they are,
 * where `structuredClone` would throw or drop their methods.
 */
export function copyData<T>(root: T): T {
  const copies = new Map<object, unknown>()

  function copy(value: unknown): unknown {
    if (!value || typeof value !== 'object') return value
    if (copies.has(value)) return copies.get(value)
    // Known before its contents are copied, as they may refer back to it.
    const start = <Empty>(empty: Empty): Empty => (copies.set(value, empty), empty)
    const prototype = Object.getPrototypeOf(value)

    if (prototype === Date.prototype) return start(new Date(value as Date))
    if (value instanceof Uint8Array) return start(Uint8Array.prototype.slice.call(value))
    if (prototype === Map.prototype) {
      const map = start(new Map())
      for (const [key, item] of value as Map<unknown, unknown>) map.set(copy(key), copy(item))
      return map
    }
    if (prototype === Set.prototype) {
      const set = start(new Set())
      for (const item of value as Set<unknown>) set.add(copy(item))
      return set
    }
    if (prototype === Array.prototype) {
      const array = start<unknown[]>([])
      for (const item of value as unknown[]) array.push(copy(item))
      return array
    }
    if (prototype && prototype !== Object.prototype) return value
    // Spreading keeps a key named `__proto__` an ordinary one.
    const object: Record<string, unknown> = start(prototype ? { ...value } : Object.assign(Object.create(null), value))
    for (const key of Object.keys(object)) object[key] = copy(object[key])
    return object
  }

  return copy(root) as T
}
