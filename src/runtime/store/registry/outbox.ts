/**
 * The kinds of pending work:
 * - `purge`: purge a route from the CDN. The item's name is the route.
 * - `repeat`: purge the route once more, some time after the first purge.
 * - `pass`: run an invalidation a second time. The item's name is the invalidation's fields as JSON.
 */
export type OutboxKind = 'purge' | 'repeat' | 'pass'

export interface OutboxItem {
  name: string
  /** When the work is due, in milliseconds since 1970. It changes whenever the item is added again. */
  due: number
}

/** The name of the outbox item that purges the whole site rather than one route. */
export const WHOLE_SITE = '*'

/**
 * A durable queue of follow-up work, such as CDN purges. An item is written atomically with the change that needs it, so a crash cannot
 * lose it. The SQLite table and the Redis keys are named `chores`.
 */
export interface Outbox {
  /** Returns up to `limit` items, the earliest first, including items that are not due yet. */
  outbox(kind: OutboxKind, limit: number): Promise<OutboxItem[]>
  /**
   * Removes finished items. An item that was added again after it was listed stays, because the newer change still needs the work. With
   * `repeatAt`, each item also adds a `repeat` item that is due at that time.
   */
  acknowledge(kind: OutboxKind, items: OutboxItem[], repeatAt?: number): Promise<void>
  /** Replaces all pending purges with a single purge of the whole site. */
  purgeWholeSite(): Promise<void>
}
