import { parse } from 'devalue'
import { JitError, quote } from '../utils/errors'
import { liveValues, type Value } from './record'

/**
 * The session changes that a request has not saved yet. Only these are applied to the stored record, so concurrent requests that change
 * different keys do not overwrite each other.
 */
export class Changes {
  /** The changed keys. `undefined` means that the key is deleted. */
  readonly values = new Map<string, Value | undefined>()
  isCleared = false
  owner?: string

  get isEmpty(): boolean {
    return !this.values.size && !this.isCleared && this.owner === undefined
  }

  /** Whether the changes set a value or an owner. Deletions alone do not start a new session. */
  get addsData(): boolean {
    return this.owner !== undefined || [...this.values.values()].some(Boolean)
  }

  /** Returns a new map of the stored values with these changes applied, leaving out expired values. */
  applyTo(stored: Map<string, Value> | undefined): Map<string, Value> {
    const values = new Map(this.isCleared ? [] : stored)
    for (const [key, value] of this.values) {
      if (value) values.set(key, value)
      else values.delete(key)
    }
    return liveValues(values)
  }

  /** Returns a new `Changes` that has the effect of these changes and then the `later` ones. */
  followedBy(later: Changes): Changes {
    const both = new Changes()
    both.isCleared = this.isCleared || later.isCleared
    both.owner = later.owner ?? this.owner
    for (const [key, value] of [...later.isCleared ? [] : this.values, ...later.values]) both.values.set(key, value)
    return both
  }

  /** Describes the changes for the `beforeWrite` and `afterWrite` hooks. */
  describe(stored: Map<string, Value>): { changes: Record<string, unknown>, removed: string[] } {
    const kept = this.applyTo(stored)
    return {
      changes: Object.fromEntries([...this.values].flatMap(([key, value]) => value ? [[key, parse(value.text)]] : [])),
      removed: [...liveValues(stored).keys()].filter(key => !kept.has(key)),
    }
  }
}

/** Throws a 413 error if `values` are larger than `maxBytes`. `keys` are the keys being written, for the error message. */
export function checkSize(values: Map<string, Value>, maxBytes: number, keys: Iterable<string>): void {
  let bytes = 0
  for (const [key, { text }] of values) bytes += Buffer.byteLength(key) + Buffer.byteLength(text)
  if (bytes > maxBytes) {
    throw new JitError(
      `With ${[...keys].map(quote).join(', ')} the session would have ${bytes} bytes.`,
      `Store less, or raise jitPrerender.session.maxBytes from ${maxBytes}.`,
      413,
    )
  }
}
