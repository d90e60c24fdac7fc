import { parse } from 'devalue'
import { JitError, quote } from '../utils/errors'
import { checkSize } from './changes'
import type { SessionOptions } from './options'
import { serialise, type Value } from './record'
import type { RequestSession } from './request-session'
import type { SessionKey, SessionValue } from './types'

export interface SetOptions {
  /** Seconds for which the value lives. */
  ttl?: number
}

export function parseOwner(owner: unknown): string {
  if ((typeof owner === 'string' && owner) || Number.isFinite(owner)) return String(owner)
  throw new JitError(`A session's owner cannot be ${quote(owner)}.`, 'Give the user\'s id, as a string or a number.', 500)
}

/** The session as server code sees it. */
export class ServerSession {
  /** `use` notes that the response depends on the session, and throws where a write could not be saved. */
  constructor(private readonly use: (access: 'read' | 'write') => RequestSession, private readonly options: SessionOptions) {}

  /** A hash of the cookie's secret, safe to show. For a returning visitor it is known after the first `await`. */
  get id(): string | undefined {
    return this.use('read').key
  }

  private async values(): Promise<Map<string, Value>> {
    const session = this.use('read')
    await session.load()
    return session.values
  }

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

  /** `undefined` deletes the key. */
  private toValue(key: string, value: unknown, ttl: number | undefined): Value | undefined {
    if (typeof key !== 'string' || !key) throw new JitError(`A session key cannot be ${quote(key)}.`, 'Give a non-empty string.', 500)
    if (ttl !== undefined && !(ttl > 0 && Number.isFinite(ttl))) {
      throw new JitError(`The ttl of ${quote(key)} cannot be ${quote(ttl)}.`, 'Give seconds above 0.', 500)
    }
    const seconds = ttl ?? this.options.ttl
    return value === undefined ? undefined : { text: serialise(key, value), expiresAt: seconds ? Date.now() + seconds * 1000 : undefined }
  }

  /** Takes a copy of the value now, and saves it before the response's headers leave. */
  set<Key extends SessionKey>(key: Key, value: SessionValue<Key>, { ttl }: SetOptions = {}): void {
    const session = this.use('write')
    const serialised = this.toValue(key, value, ttl)
    if (serialised) checkSize(session.values.set(key, serialised), this.options.maxBytes, [key])
    session.pending.values.set(key, serialised)
  }

  delete(key: SessionKey): void {
    this.use('write').pending.values.set(key, undefined)
  }

  clear(): void {
    const { pending } = this.use('write')
    pending.values.clear()
    pending.isCleared = true
  }

  /** An atomic read-change-write. `change` runs again if another process got in between. The value keeps its expiry. */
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
    if (session.isOvertaken || !outcome) throw new JitError('The session was ended by another request.', 'Send the request again.', 409)
    return outcome.value
  }

  setOwner(userId: string | number): void {
    this.use('write').pending.owner = parseOwner(userId)
  }

  /** Keeps the data under a new id, and ends the old one. Call it at sign-in. */
  async regenerate(): Promise<void> {
    await this.use('write').regenerate()
  }

  async destroy(): Promise<void> {
    await this.use('write').destroy()
  }
}
