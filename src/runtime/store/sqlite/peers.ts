import { randomUUID } from 'node:crypto'
import { readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { awaitLaggards, DEAD_AFTER_MS, HEARTBEAT_MS, isRunning, LONGEST_LAG_MS } from '../liveness'
import type { Database } from './database'

const CHANGES_KEPT_MS = 60_000

/** Where a process id means something. Containers may share a volume and a host name, and not their ids. */
function pidSpace(): string {
  try {
    return `${hostname()} ${readlinkSync('/proc/self/ns/pid')}`
  }
  catch {
    return hostname()
  }
}

/** The processes on one registry file, and the changes that each must take out of its memory. */
export class SqlitePeers {
  readonly id: string = randomUUID()
  private readonly space = pidSpace()
  private seen = 0
  private revision?: string
  private beatsAlone = 0

  constructor(private readonly db: Database, private readonly forget: (route?: string) => void) {}

  /** Call it inside the change's transaction. A lone process writes nothing, as a newcomer's memory is empty. */
  announce(route?: string): void {
    this.forget(route)
    this.db.run(
      'INSERT INTO changes (route, made_at) SELECT ?, ? WHERE EXISTS (SELECT 1 FROM processes WHERE id != ?)',
      route ?? null,
      Date.now(),
      this.id,
    )
  }

  private newestChange(): number {
    return this.db.get<{ position: number | null }>('SELECT max(position) AS position FROM changes')!.position ?? 0
  }

  /** Applies the others' changes. */
  follow(): void {
    if (this.db.trouble) return this.followUnheard()
    const changes = this.db.all<{ position: number, route: string | null }>(
      'SELECT position, route FROM changes WHERE position > ? ORDER BY position',
      this.seen,
    )
    if (!changes.length) return
    for (const { route } of changes) this.forget(route ?? undefined)
    this.seen = changes.at(-1)!.position
    this.db.run('UPDATE processes SET seen = ? WHERE id = ?', this.seen, this.id)
  }

  /** A process that cannot write is soon given up for dead, and changes are not listed for it. So any write may be one. */
  private followUnheard(): void {
    const revision = this.db.revision()
    if (revision !== this.revision) this.forget()
    this.revision = revision
  }

  /** Says that this process lives, and clears away the dead. The caller owns the transaction. */
  beat(build: string): void {
    const now = Date.now()
    if (!this.db.run('UPDATE processes SET beat_at = ?, build = ? WHERE id = ?', now, build, this.id)) {
      // It is new, or was given up for dead and has missed changes.
      this.seen = this.newestChange()
      this.db.run('INSERT INTO processes VALUES (?, ?, ?, ?, ?, ?)', this.id, this.space, process.pid, build, this.seen, now)
      this.forget()
    }
    const living = new Set(this.living().map(({ id }) => id))
    for (const { id } of this.db.all<{ id: string }>('SELECT id FROM processes')) {
      if (!living.has(id)) this.db.run('DELETE FROM processes WHERE id = ?', id)
    }
    this.db.run('DELETE FROM changes WHERE position <= (SELECT min(seen) FROM processes) AND made_at < ?', now - CHANGES_KEPT_MS)
  }

  /** The oldest first. */
  living(): { id: string, build: string, seen: number }[] {
    return this.db
      .all<{ id: string, build: string, seen: number, space: string, pid: number }>(
        'SELECT * FROM processes WHERE beat_at > ? ORDER BY rowid',
        Date.now() - DEAD_AFTER_MS,
      )
      .filter(({ space, pid }) => space !== this.space || isRunning(pid))
  }

  /** Ask once a beat. Whether the build that took the file from this one has stopped, as after a failed deploy. */
  mayTakeBack(build: string, isTaken: boolean): boolean {
    this.beatsAlone = isTaken && this.living().every(peer => peer.build === build) ? this.beatsAlone + 1 : 0
    return this.beatsAlone * HEARTBEAT_MS >= DEAD_AFTER_MS
  }

  async awaitPeers(): Promise<void> {
    const position = this.newestChange()
    // Others may not have noticed the new room yet. They cannot say that they live, but they do look for changes.
    if (Date.now() - (this.db.room?.regainedAt ?? 0) < DEAD_AFTER_MS) await sleep(LONGEST_LAG_MS)
    return awaitLaggards(() => this.living().filter(({ id, seen }) => id !== this.id && seen < position).length)
  }

  leave(): void {
    if (!this.db.trouble) this.db.run('DELETE FROM processes WHERE id = ?', this.id)
  }
}
