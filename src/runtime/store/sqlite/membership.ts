import { JitError } from '../../utils/errors'
import { DiskFullError } from '../disk-space'
import { DEAD_AFTER_MS, HEARTBEAT_MS, LONGEST_LAG_MS } from '../liveness'
import type { Database } from './database'
import { Marks } from './marks'
import { SqlitePeers } from './peers'

export interface MembershipDeps {
  build: string
  /** Takes a page, or all of them, out of this process's memory. */
  forget: (route?: string) => void
  /** Called inside the transaction that makes this build the file's. */
  dropOtherBuild: () => void
}

/** This process's place on a registry file: whether its build is the file's, and whether it leads the others. */
export class Membership {
  readonly peers: SqlitePeers
  private followedAt = Date.now()
  /** A process of another build has taken the file over. This one then neither serves nor stores pages. */
  isRetired: boolean
  isClosed = false
  private hasSwitched = false
  private isOldest = false
  /** The lack of room that has put off its joining. */
  private delay?: string

  constructor(private readonly db: Database, private readonly deps: MembershipDeps) {
    this.isRetired = !this.isCurrentBuild()
    this.peers = new SqlitePeers(db, (route) => {
      if (route === undefined) this.isRetired = !this.isCurrentBuild()
      deps.forget(route)
    })
  }

  get trouble(): string | undefined {
    return this.db.trouble ?? this.delay
  }

  get isLeader(): boolean {
    return this.isOldest && !this.trouble
  }

  /** Runs the start's writes, and says whether there was room for them. Until there is, the file is only read. */
  async join(prepare: () => Promise<void>): Promise<boolean> {
    try {
      this.db.room?.require()
      await prepare()
      this.delay = undefined
    }
    catch (error) {
      if (!(error instanceof DiskFullError)) throw error
      this.delay = error.message
    }
    return !this.delay
  }

  isCurrentBuild(): boolean {
    return !!this.db.get('SELECT 1 FROM state WHERE build = ?', this.deps.build)
  }

  requireCurrentBuild(): void {
    if (!this.isCurrentBuild()) throw new JitError('Another build has taken this dataDir over.', 'Stop this server.', 503)
  }

  /** Joins the file's processes, and takes the file over if its build is another. */
  switchBuild(): void {
    const { build, dropOtherBuild } = this.deps
    this.db.transaction(() => {
      if (this.db.get('SELECT 1 FROM state WHERE build IS NULL OR bookmark IS NOT NULL')) new Marks(this.db).startAfresh()
      if (!this.db.run('UPDATE state SET build = ?, bookmark = NULL WHERE build IS NOT ?', build, build)) return
      dropOtherBuild()
      this.peers.beat(build)
      this.peers.announce()
    })
    this.hasSwitched = true
    this.beat()
  }

  follow(): void {
    const silence = Date.now() - this.followedAt
    this.followedAt = Date.now()
    // The others may have given this process up, and stopped recording changes for it.
    if (silence > DEAD_AFTER_MS - HEARTBEAT_MS) this.beat()
    this.peers.follow()
  }

  syncIfLate(): void {
    try {
      if (Date.now() - this.followedAt > LONGEST_LAG_MS) this.follow()
    }
    catch {
      // The timer that calls `follow` meets the same fault, and reports it.
    }
  }

  async catchUp(): Promise<boolean> {
    this.peers.follow()
    return true
  }

  beat(): void {
    const { build } = this.deps
    if (!this.db.checkRoom() || !this.hasSwitched) return
    this.db.transaction(() => this.peers.beat(build))
    this.isOldest = !this.isRetired && this.peers.living().find(peer => peer.build === build)?.id === this.peers.id
    if (this.peers.mayTakeBack(build, this.isRetired) && !this.isCurrentBuild()) this.switchBuild()
  }

  close(): void {
    this.isClosed = true
    this.peers.leave()
  }
}
