import { JitError } from '../../core/errors'
import { DEAD_AFTER_MS, HEARTBEAT_MS } from '../liveness'
import type { Database } from './database'
import { Marks } from './marks'
import { Peers } from './peers'

const LONGEST_LAG_MS = 50

export interface MembershipParts {
  build: string
  /** Takes a page, or all of them, out of this process's memory. */
  forget: (route?: string) => void
  /** Called inside the transaction that makes this build the file's. */
  dropOtherBuild: () => void
}

/** This process's place on a registry file: whether its build is the file's, and whether it leads the others. */
export class Membership {
  readonly peers: Peers
  private followedAt = Date.now()
  /** A process of another build has taken the file over. This one then neither serves nor stores pages. */
  isRetired = false
  isLeader = false
  isClosed = false
  readonly trouble?: string

  constructor(private readonly db: Database, private readonly parts: MembershipParts) {
    this.peers = new Peers(db, (route) => {
      if (route === undefined) this.isRetired = !this.isCurrentBuild()
      parts.forget(route)
    })
  }

  isCurrentBuild(): boolean {
    return !!this.db.get('SELECT 1 FROM state WHERE build = ?', this.parts.build)
  }

  requireCurrentBuild(): void {
    if (!this.isCurrentBuild()) throw new JitError('Another build has taken this dataDir over.', 'Stop this server.', 503)
  }

  /** Joins the file's processes, and takes the file over if its build is another. */
  switchBuild(): void {
    const { build, dropOtherBuild } = this.parts
    this.db.transaction(() => {
      if (this.db.get('SELECT 1 FROM state WHERE build IS NULL OR bookmark IS NOT NULL')) new Marks(this.db).startAfresh()
      if (!this.db.run('UPDATE state SET build = ?, bookmark = NULL WHERE build IS NOT ?', build, build)) return
      dropOtherBuild()
      this.peers.beat(build)
      this.peers.announce()
    })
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
    const { build } = this.parts
    this.db.transaction(() => this.peers.beat(build))
    this.isLeader = !this.isRetired && this.peers.living().find(peer => peer.build === build)?.id === this.peers.id
    if (this.peers.mayTakeBack(build, this.isRetired) && !this.isCurrentBuild()) this.switchBuild()
  }

  close(): void {
    this.isClosed = true
    this.peers.leave()
  }
}
