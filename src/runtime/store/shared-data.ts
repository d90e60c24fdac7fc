export interface StoredEntry {
  value?: { headers?: Record<string, string> }
}

/** The storage for the cached values of tagged functions and handlers: Nitro's storage on one machine, or Redis in a cluster. */
export interface SharedData {
  getItem(key: string): Promise<StoredEntry | null>
  setItem(key: string, entry: StoredEntry, options?: { ttl?: number }): Promise<void>
  removeItem(key: string): Promise<void>
}
