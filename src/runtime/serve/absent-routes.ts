const SLOTS = 4096

/** FNV-1a, never 0, which marks an empty slot. */
function hashOf(route: string): number {
  let hash = 0x811C9DC5
  for (let index = 0; index < route.length; index++) hash = Math.imul(hash ^ route.charCodeAt(index), 0x01000193)
  return hash >>> 0 || 1
}

/**
 * Spares live routes a look at the registry for each request. It holds hashes in a fixed table, so
 * junk URLs cost no memory. Two routes with one hash only send a stored page down the miss path.
 */
export class AbsentRoutes {
  private readonly hashes = new Uint32Array(SLOTS)

  has(route: string): boolean {
    const hash = hashOf(route)
    return this.hashes[hash % SLOTS] === hash
  }

  add(route: string): void {
    const hash = hashOf(route)
    this.hashes[hash % SLOTS] = hash
  }

  /** Without a route, forgets all. */
  forget(route?: string): void {
    if (route === undefined) this.hashes.fill(0)
    else this.hashes[hashOf(route) % SLOTS] = 0
  }
}
