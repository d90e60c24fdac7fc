const TABLE_SIZE = 4096

/** Returns the route's FNV-1a hash. It is never 0, because 0 means an empty position in the table. */
function hashOf(route: string): number {
  let hash = 0x811C9DC5
  for (let index = 0; index < route.length; index++) hash = Math.imul(hash ^ route.charCodeAt(index), 0x01000193)
  return hash >>> 0 || 1
}

/**
 * Remembers which routes have no copy, so that requests for live routes do not each query the registry. Only hashes are kept, in a table of
 * fixed size, so junk URLs use no extra memory. A hash collision is harmless: the request for a stored page then goes through Nitro to
 * `Visits`, which is slower but still finds the copy.
 */
export class AbsentRoutes {
  private readonly hashes = new Uint32Array(TABLE_SIZE)

  has(route: string): boolean {
    const hash = hashOf(route)
    return this.hashes[hash % TABLE_SIZE] === hash
  }

  add(route: string): void {
    const hash = hashOf(route)
    this.hashes[hash % TABLE_SIZE] = hash
  }

  /** Forgets one route, or all routes if none is given. */
  forget(route?: string): void {
    if (route === undefined) this.hashes.fill(0)
    else this.hashes[hashOf(route) % TABLE_SIZE] = 0
  }
}
