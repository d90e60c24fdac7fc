import { parse } from 'devalue'
import { JitError, quote } from '../utils/errors'
import { checkSize } from './changes'
import type { SessionOptions } from './options'
import { serialise, type Value } from './record'
import type { RequestSession } from './request-session'
import type { SessionKey, SessionValue } from './types'

export interface SetOptions {
  /** How long this value lives, in seconds. It overrides the `session.ttl` option. */
  ttl?: number
}

export function parseOwner(owner: unknown): string {
  if ((typeof owner === 'string' && owner) || Number.isFinite(owner)) return String(owner)
  throw new JitError(`A session's owner cannot be ${quote(owner)}.`, 'Give the user\'s id, as a string or a number.', 500)
}

/** A visitor's session in server code, as returned by `useServerSession(event)`. */
export class ServerSession {
  /**
   * `use` returns the request's session, and records that the response depends on it. `use('write')` throws if a change could not be saved,
   * as when the response has already started.
   */
  constructor(private readonly use: (access: 'read' | 'write') => RequestSession, private readonly options: SessionOptions) {}

  /**
   * The session's id. It is a hash of the cookie's secret, so it is safe to show or log. For a returning visitor it is `undefined` until
   * the session has been loaded, for example by `await session.get()`.
   */
  get id(): string | undefined {
    return this.use('read').key
  }

  private async values(): Promise<Map<string, Value>> {
    const session = this.use('read')
    await session.load()
    return session.values
  }

  /** Returns the value of `key`, or `undefined` if there is none. After changing a returned object, call `set()` to save it. */
  async get<Key extends SessionKey>(key: Key): Promise<SessionValue<Key> | undefined> {
    const value = (await this.values()).get(key)
    return value && parse(value.text)
  }

  async has(key: SessionKey): Promise<boolean> {
    return (await this.values()).has(key)
  }

  async keys(): Promise<string[]> {
    return [...(await this.values()).keys()]
  }

  async entries(): Promise<[string, unknown][]> {
    return [...await this.values()].map(([key, { text }]) => [key, parse(text)])
  }

  /** Validates and serialises a value. Returns `undefined` if `value` is `undefined`, which deletes the key. */
  private toValue(key: string, value: unknown, ttl: number | undefined): Value | undefined {
    if (typeof key !== 'string' || !key) throw new JitError(`A session key cannot be ${quote(key)}.`, 'Give a non-empty string.', 500)
    if (ttl !== undefined && !(ttl > 0 && Number.isFinite(ttl))) {
      throw new JitError(`The ttl of ${quote(key)} cannot be ${quote(ttl)}.`, 'Give seconds above 0.', 500)
    }
    const seconds = ttl ?? this.options.ttl
    return value === undefined ? undefined : { text: serialise(key, value), expiresAt: seconds ? Date.now() + seconds * 1000 : undefined }
  }

  /**
   * Sets a value. It is serialised at once, so later changes to the object are not included, and it is saved just before the response's
   * headers are sent. Throws if the response has already started.
   */
  set<Key extends SessionKey>(key: Key, value: SessionValue<Key>, { ttl }: SetOptions = {}): void {
    const session = this.use('write')
    const serialised = this.toValue(key, value, ttl)
    if (serialised) checkSize(session.values.set(key, serialised), this.options.maxBytes, [key])
    session.pending.values.set(key, serialised)
  }

  delete(key: SessionKey): void {
    this.use('write').pending.values.set(key, undefined)
  }

  /** Removes all values. The session keeps its id and its owner. */
  clear(): void {
    const { pending } = this.use('write')
    pending.values.clear()
    pending.isCleared = true
  }

  /**
   * Updates a value atomically and returns the new value. `change` receives the current value, and is called again if another process
   * writes to the session in the meantime. The value keeps its expiry unless `ttl` is given.
   */
  async update<Key extends SessionKey>(
    key: Key,
    change: (value: SessionValue<Key> | undefined) => SessionValue<Key> | Promise<SessionValue<Key>>,
    { ttl }: SetOptions = {},
  ): Promise<SessionValue<Key>> {
    const session = this.use('write')
    let outcome: { value: SessionValue<Key> } | undefined
    await session.update(async (values, changes) => {
      const current = values.get(key)
      outcome = { value: await change(current && parse(current.text)) }
      const next = this.toValue(key, outcome.value, ttl)
      changes.values.set(key, next && current && ttl === undefined ? { ...current, text: next.text } : next)
    })
    if (session.isEndedElsewhere || !outcome) {
      throw new JitError('The session was ended by another request.', 'Send the request again.', 409)
    }
    return outcome.value
  }

  /** Assigns the session to a user, so that `listSessions()` and `destroySessions()` find it. A session with an owner is never evicted. */
  setOwner(userId: string | number): void {
    this.use('write').pending.owner = parseOwner(userId)
  }

  /** Moves the session's data to a new id and ends the old id. Call it at sign-in, to prevent session fixation. */
  async regenerate(): Promise<void> {
    await this.use('write').regenerate()
  }

  /** Ends the session and deletes its cookie. */
  async destroy(): Promise<void> {
    await this.use('write').destroy()
  }
}
