import { setTimeout as sleep } from 'node:timers/promises'
import { parse } from 'devalue'
import { describeError } from '../utils/errors'
import type { Hooks } from '../utils/hooks'
import type { Log } from '../utils/log'
import { Anonymity } from './anonymity'
import type { Standing, StoredSession } from './drivers/driver'
import { SessionEviction } from './eviction'
import type { GuardedDriver } from './guarded-driver'
import { hash } from './ids'
import { KeyLock } from './key-lock'
import type { SessionOptions } from './options'
import { liveValues, RecordCodec, serialise, type SessionRecord, type Tombstone } from './record'
import type { SessionHooks, SessionInfo } from './types'

/** What a key holds. With neither `record` nor `endedAt`, it is unknown, expired or unreadable. */
export interface FoundSession {
  text?: string
  record?: SessionRecord
  endedAt?: number
  /** Migrated, or not yet encrypted with the first secret: worth writing back. */
  isOutdated?: boolean
}

/** Longer than any request that could still hold the id. */
const TOMBSTONE_MS = 3600_000

/** Sessions by key. Only `create` makes a record, and only for a new id, so an ended one stays dead. */
export class SessionStore {
  readonly anonymity: Anonymity
  private readonly codec: RecordCodec
  private readonly eviction: SessionEviction
  private readonly lock = new KeyLock()

  constructor(
    private readonly driver: GuardedDriver,
    readonly options: SessionOptions,
    readonly hooks: Hooks<SessionHooks>,
    private readonly log: Log,
  ) {
    this.codec = new RecordCodec(options.secrets)
    this.anonymity = new Anonymity(options, log)
    this.eviction = new SessionEviction(driver, options.maxAnonymousBytes || Infinity, (...args) => this.refile(...args), log)
  }

  async read(key: string, deadline = this.driver.deadline()): Promise<FoundSession> {
    const found = await this.readAsStored(key, deadline)
    if (!found.record || found.record.version >= this.options.version) return found
    return { ...found, record: await this.migrate(found.record), isOutdated: true }
  }

  private async readAsStored(key: string, deadline: number): Promise<FoundSession> {
    const text = await this.driver.call(deadline, driver => driver.read(key))
    if (text === undefined) return {}
    try {
      const decoded = this.codec.decode(key, text)
      if ('endedAt' in decoded) return { text, ...decoded }
      return decoded.record.expiresAt > Date.now() ? { text, record: decoded.record, isOutdated: !decoded.isCurrent } : {}
    }
    catch (error) {
      this.log.error(`The session ${key} is unreadable, as ${describeError(error)}. It is kept, and its visitor starts afresh.`)
      return { text }
    }
  }

  private async migrate(record: SessionRecord): Promise<SessionRecord> {
    const { version } = this.options
    const data = Object.fromEntries([...liveValues(record.values)].map(([key, { text }]) => [key, parse(text)]))
    const context = { from: record.version, to: version, data }
    await this.hooks.callOrThrow('jit-prerender:session:migrate', context)
    const values = Object.entries(context.data).map(
      ([key, value]) => [key, { ...record.values.get(key), text: serialise(key, value) }] as const,
    )
    return { ...record, version, values: new Map(values) }
  }

  private toStored(text: string, record: SessionRecord): StoredSession {
    const owner = record.owner === undefined ? undefined : hash(record.owner)
    return { text, expiresAt: record.expiresAt, owner, standing: this.anonymity.standingOf(record) }
  }

  private async swapStored(key: string, expected: string | undefined, stored: StoredSession, deadline: number): Promise<boolean> {
    const isWritten = await this.driver.call(deadline, driver => driver.swap(key, expected, stored))
    if (isWritten && stored.standing) await this.eviction.makeRoomFor(stored.text, deadline)
    return isWritten
  }

  private swap(key: string, expected: string | undefined, next: SessionRecord, deadline: number): Promise<boolean> {
    const stored = this.toStored(this.codec.encode(key, next), next)
    if (expected === undefined) this.anonymity.noteCreated(next, stored.text)
    return this.swapStored(key, expected, stored, deadline)
  }

  /** Leaves a tombstone for `last`. An anonymous client can leave any number of them, so those count as anonymous too. */
  private bury(key: string, expected: string | undefined, last: SessionRecord | undefined, deadline: number): Promise<boolean> {
    const endedAt = Date.now()
    const standing = last && this.anonymity.standingOf(last) && 'new'
    const text = this.codec.encode(key, { endedAt })
    return this.swapStored(key, expected, { text, expiresAt: endedAt + TOMBSTONE_MS, standing }, deadline)
  }

  private tryDecoding(key: string, text: string): SessionRecord | Tombstone | undefined {
    try {
      const decoded = this.codec.decode(key, text)
      return 'record' in decoded ? decoded.record : decoded
    }
    catch {
      return undefined
    }
  }

  /** How a record should be stored, if it does not belong on the list that has it. An unreadable one is kept. */
  private refile(key: string, text: string, listed: Standing): StoredSession | undefined {
    const found = this.tryDecoding(key, text)
    if (!found) return { text, expiresAt: Math.round(Date.now() + this.options.maxAge * 1000) }
    if ('endedAt' in found) return
    const stored = this.toStored(text, found)
    return stored.standing === listed ? undefined : stored
  }

  /** Deletes expired records, and evicts what is over a limit that was lowered. */
  async sweep(): Promise<void> {
    const driver = await this.driver.connect()
    await driver.sweep((key, text) => {
      const found = this.tryDecoding(key, text)
      return found && 'values' in found ? this.anonymity.standingOf(found) : undefined
    })
    await this.eviction.free(Infinity)
  }

  async create(key: string, record: SessionRecord): Promise<void> {
    if (!await this.swap(key, undefined, record, this.driver.deadline())) throw new Error('A new session\'s id is already in use.')
  }

  /** Repeats `attempt` while another process gets in between its read and its swap. */
  private retrying<T>(key: string, attempt: (deadline: number) => Promise<{ result: T } | false>): Promise<T> {
    // Counted from now, or each write in line behind a hung driver would wait for all before it.
    const deadline = this.driver.deadline()
    return this.lock.run(key, async () => {
      for (let tries = 0; ; tries++) {
        const done = await attempt(deadline)
        if (done) return done.result
        await sleep(Math.random() * Math.min(tries, 10))
      }
    })
  }

  /** Applies `edit` to the newest record, atomically. Nothing if the session is no more. */
  change(key: string, edit: (record: SessionRecord) => Promise<SessionRecord>): Promise<SessionRecord | undefined> {
    return this.retrying(key, async (deadline) => {
      const { text, record } = await this.read(key, deadline)
      if (!record) return { result: undefined }
      const editedAt = Date.now()
      const next = await edit(record)
      // The time that the app's own code takes is not the driver's.
      return await this.swap(key, text, next, deadline + Date.now() - editedAt) && { result: next }
    })
  }

  /** Moves the session to a new key. The copy comes first, so that a failure loses nothing. */
  move(key: string, newKey: string, edit: (record: SessionRecord) => Promise<SessionRecord>): Promise<SessionRecord | undefined> {
    return this.retrying(key, async (deadline) => {
      const { text, record } = await this.read(key, deadline)
      const copy = await this.readAsStored(newKey, deadline)
      // A copy from an earlier try that has been ended since was signed out by its owner.
      const next = record && !copy.endedAt ? await edit(record) : undefined
      if (!next) {
        if (copy.record) await this.bury(newKey, copy.text, copy.record, deadline)
        return { result: undefined }
      }
      return await this.swap(newKey, copy.text, next, deadline) && await this.bury(key, text, next, deadline) && { result: next }
    })
  }

  /** Says whether there was a session to end. With `owner`, another owner's is left alone. */
  async end(key: string, owner?: string): Promise<boolean> {
    const ended = await this.retrying(key, async (deadline) => {
      const found = await this.readAsStored(key, deadline)
      if (found.text === undefined || found.endedAt || (owner !== undefined && found.record && found.record.owner !== owner)) {
        return { result: undefined }
      }
      return await this.bury(key, found.text, found.record, deadline) && { result: found }
    })
    if (ended) await this.hooks.call('jit-prerender:session:afterDestroy', { id: key, owner: ended.record?.owner })
    return !!ended
  }

  private keysOf(owner: string): Promise<string[]> {
    return this.driver.call(this.driver.deadline(), driver => driver.keysOf(hash(owner)))
  }

  async list(owner: string): Promise<SessionInfo[]> {
    const sessions: SessionInfo[] = []
    for (const id of await this.keysOf(owner)) {
      const { record } = await this.readAsStored(id, this.driver.deadline())
      if (record?.owner === owner) sessions.push({ id, createdAt: new Date(record.createdAt), expiresAt: new Date(record.expiresAt) })
    }
    return sessions.sort((a, b) => +a.createdAt - +b.createdAt)
  }

  /** Lists again until nothing is new, as a session may move to another id meanwhile. */
  async endAll(owner: string, except?: string): Promise<string[]> {
    const seen = new Set([except])
    const ended: string[] = []
    for (;;) {
      const keys = (await this.keysOf(owner)).filter(key => !seen.has(key))
      if (!keys.length) return ended
      for (const key of keys) {
        seen.add(key)
        if (await this.end(key, owner)) ended.push(key)
      }
    }
  }
}
