import { parse } from 'devalue'
import { JitError, quote } from '../utils/errors'
import { liveValues, type Value } from './record'

/** What a request has changed and not saved yet. Only this is laid over the stored record. */
export class Changes {
  readonly values = new Map<string, Value | undefined>()
  isCleared = false
  owner?: string

  get isEmpty(): boolean {
    return !this.values.size && !this.isCleared && this.owner === undefined
  }

  /** Whether it is worth starting a session for. */
  get adds(): boolean {
    return this.owner !== undefined || [...this.values.values()].some(Boolean)
  }

  over(stored: Map<string, Value> | undefined): Map<string, Value> {
    const values = new Map(this.isCleared ? [] : stored)
    for (const [key, value] of this.values) {
      if (value) values.set(key, value)
      else values.delete(key)
    }
    return liveValues(values)
  }

  followedBy(later: Changes): Changes {
    const both = new Changes()
    both.isCleared = this.isCleared || later.isCleared
    both.owner = later.owner ?? this.owner
    for (const [key, value] of [...later.isCleared ? [] : this.values, ...later.values]) both.values.set(key, value)
    return both
  }

  /** For the hooks. */
  describe(stored: Map<string, Value>): { changes: Record<string, unknown>, removed: string[] } {
    const kept = this.over(stored)
    return {
      changes: Object.fromEntries([...this.values].flatMap(([key, value]) => value ? [[key, parse(value.text)]] : [])),
      removed: [...liveValues(stored).keys()].filter(key => !kept.has(key)),
    }
  }
}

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
