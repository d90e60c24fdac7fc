import type { H3Event } from 'h3'
import { Changes, checkSize } from './changes'
import { type Identity, newIdentity } from './ids'
import { KeyLock } from './key-lock'
import type { SessionRecord, Value } from './record'
import type { SessionStore } from './store'
import type { SessionWrite } from './types'

/** Runs inside the atomic step, and may add to the changes. */
type Amend = (values: Map<string, Value>, changes: Changes) => Promise<void>

/** The share of `maxAge` after which use renews a session, so that reads rarely write. */
const RENEW_AFTER = 0.1

/** One request's view of its visitor's session, and the steps that bring it to the store. */
export class RequestSession {
  pending = new Changes()
  /** What the response owes the browser: a secret to keep, or `null` to drop the cookie. */
  cookie?: string | null
  /** Ended by another request since this one began. Its writes must not start a new session. */
  isOvertaken = false
  private identity?: Identity
  private record?: SessionRecord
  /** On their way to the store, and still part of this request's view. */
  private saving?: Changes
  private loading?: Promise<void>
  private isDue = false
  /** The session is from an earlier request. */
  private hasReturned = false
  private steps = 0
  private readonly lock = new KeyLock()

  constructor(
    private readonly store: SessionStore,
    private readonly event: H3Event,
    private readonly claimed: Identity | undefined,
    private readonly startedAt: number,
  ) {}

  get key(): string | undefined {
    if (!this.claimed && this.pending.adds) this.identity ??= newIdentity()
    return this.identity?.key
  }

  get values(): Map<string, Value> {
    return this.pending.over(this.saving ? this.saving.over(this.record?.values) : this.record?.values)
  }

  get isSaved(): boolean {
    return this.pending.isEmpty && !this.isDue && !this.steps
  }

  load(): Promise<void> {
    return this.loading ??= this.read()
  }

  /** The cookie's id is adopted only if the store knows it. */
  private async read(): Promise<void> {
    if (!this.claimed) return
    const { record, endedAt = 0, isOutdated } = await this.store.read(this.claimed.key)
    this.isOvertaken = endedAt > this.startedAt
    if (!record) return
    this.identity = this.claimed
    this.record = record
    this.hasReturned = true
    this.isDue = !!isOutdated || !!record.isNew || this.needsRenewal(record)
  }

  private needsRenewal({ expiresAt }: SessionRecord): boolean {
    const lifetime = this.store.options.maxAge * 1000
    const left = expiresAt - Date.now()
    // More than a lifetime is left after `maxAge` was lowered.
    return left < lifetime * (1 - RENEW_AFTER) || left > lifetime * (1 + RENEW_AFTER)
  }

  /** One at a time, as the internal calls of a render may run side by side. */
  private step(task: () => Promise<void>): Promise<void> {
    this.steps++
    return this.lock.run('', () => this.load().then(task)).finally(() => this.steps--)
  }

  /** Saves what is pending. A renewal that fails is no reason to fail a request that only read. */
  save(): Promise<void> {
    return this.step(async () => {
      if (!this.pending.isEmpty) await this.write()
      else if (this.isDue) await this.write().catch(() => {})
    })
  }

  update(amend: Amend): Promise<void> {
    return this.step(() => this.write(amend))
  }

  regenerate(): Promise<void> {
    return this.step(() => this.write(undefined, newIdentity()))
  }

  destroy(): Promise<void> {
    return this.step(async () => {
      this.pending = new Changes()
      const key = this.identity?.key ?? this.claimed?.key
      if (key) await this.store.end(key)
      this.forget()
    })
  }

  /** For a session that this request ended itself, and so may follow with a new one. */
  forget(): void {
    this.identity = this.record = undefined
    this.isDue = this.hasReturned = false
    this.cookie = this.claimed ? null : undefined
  }

  /** An evicted session leaves no tombstone. Its request goes on in a new one, as it may be signing in. */
  private async wasEvicted(key: string, record: SessionRecord): Promise<boolean> {
    return !!this.store.anonymity.standingOf(record) && (await this.store.read(key)).text === undefined
  }

  private async write(amend?: Amend, successor?: Identity): Promise<void> {
    const { store, event } = this
    const { maxAge, maxBytes, version } = store.options
    const changes = this.saving = this.pending
    this.pending = new Changes()
    this.isDue = false
    // A second try must start from the stored value, not from what the first made of it.
    const before = changes.followedBy(new Changes())
    let write: SessionWrite | undefined
    let isRenewed = false

    const edit = async (record: SessionRecord): Promise<SessionRecord> => {
      await amend?.(before.over(record.values), changes)
      const values = changes.over(record.values)
      const owner = changes.owner ?? record.owner
      if (changes.adds) checkSize(values, maxBytes, changes.values.keys())
      write = changes.isEmpty ? undefined : { event, owner, ...changes.describe(record.values) }
      if (write) await store.hooks.callOrThrow('jit-prerender:session:beforeWrite', write)
      isRenewed = !!successor || this.needsRenewal(record)
      const expiresAt = isRenewed ? Math.round(Date.now() + maxAge * 1000) : record.expiresAt
      const isNew = !this.hasReturned && !!store.anonymity.standingOf({ values, owner })
      return { ...record, values, owner, expiresAt, isNew: isNew || undefined }
    }

    try {
      if (this.record) {
        const { key } = this.identity!
        const saved = await (successor ? store.move(key, successor.key, edit) : store.change(key, edit))
        this.isOvertaken = !saved && !await this.wasEvicted(key, this.record)
        this.record = saved
        this.identity = saved && (successor ?? this.identity)
        this.hasReturned &&= !!saved
      }
      if (!this.record && !this.isOvertaken && (changes.adds || amend)) {
        const record = await edit({ version, createdAt: Date.now(), expiresAt: 0, values: new Map() })
        if (!changes.adds) return
        const identity = (!successor && this.identity) || newIdentity()
        await store.create(identity.key, record)
        this.identity = identity
        this.record = record
      }
    }
    catch (error) {
      // The caller may catch this, but the earlier `set` calls are still owed a save or a failed response.
      if (amend || successor) this.pending = before.followedBy(this.pending)
      throw error
    }
    finally {
      this.saving = undefined
    }

    if (this.isOvertaken) this.cookie = undefined
    if (!this.record || !this.identity) return
    if (isRenewed) this.cookie = this.identity.secret
    if (write) await store.hooks.call('jit-prerender:session:afterWrite', { ...write, id: this.identity.key })
  }
}
