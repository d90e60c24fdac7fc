export interface StoredEntry {
  value?: { headers?: Record<string, string> }
}

/** Where tagged values are kept: Nitro's storage, or a cluster's Redis. */
export interface SharedData {
  getItem(key: string): Promise<StoredEntry | null>
  setItem(key: string, entry: StoredEntry, options?: { ttl?: number }): Promise<void>
  removeItem(key: string): Promise<void>
}
