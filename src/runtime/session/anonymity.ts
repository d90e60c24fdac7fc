import { quote } from '../utils/errors'
import type { Log } from '../utils/log'
import { matchNames } from '../utils/options'
import { bytesOf, type Standing } from './drivers/driver'
import type { SessionOptions } from './options'
import type { SessionRecord } from './record'

/** Tells which sessions may be evicted. A key that only server code can set may be a login, unless the app says that it is none. */
export class Anonymity {
  private readonly isAnonymousKey: (key: string) => boolean
  private doubtfulBytes = 0
  private hasWarned = false

  constructor(private readonly options: SessionOptions, private readonly log: Log) {
    const isNamed = matchNames(options.anonymousKeys)
    this.isAnonymousKey = key => options.client.write.includes(key) || isNamed(key)
  }

  /** Nothing for a session that is, or may be, signed in. */
  standingOf({ owner, values, isNew }: Pick<SessionRecord, 'owner' | 'values' | 'isNew'>): Standing | undefined {
    if (owner !== undefined || ![...values.keys()].every(this.isAnonymousKey)) return
    return isNew ? 'new' : 'returned'
  }

  /** Warns once if sessions that are kept only because they may be logins outgrow the limit. */
  noteCreated(record: SessionRecord, text: string): void {
    if (this.hasWarned || record.owner !== undefined || this.standingOf(record)) return
    this.doubtfulBytes += bytesOf(text)
    if (this.doubtfulBytes <= (this.options.maxAnonymousBytes || Infinity)) return
    this.hasWarned = true
    const keys = [...record.values.keys()].filter(key => !this.isAnonymousKey(key))
    this.log.warn(
      `New sessions without an owner have outgrown jitPrerender.session.maxAnonymousBytes, but are kept, as ${quote(keys)} may hold a login. `
      + 'List the keys that do not in jitPrerender.session.anonymousKeys, or call setOwner at sign-in.',
    )
  }
}
