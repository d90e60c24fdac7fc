import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { stringify } from 'devalue'
import { describeError, JitError, quote } from '../utils/errors'

export interface Value {
  /** The value, serialised with devalue. */
  text: string
  expiresAt?: number
}

export interface SessionRecord {
  /** The value of the `session.version` option that the record's data conforms to. */
  version: number
  createdAt: number
  expiresAt: number
  owner?: string
  /** Set on an anonymous session until a later request sends its cookie back. Such sessions are evicted first. */
  isNew?: true
  values: Map<string, Value>
}

/** Replaces the record of a destroyed or regenerated session, so that requests still in flight can tell that the session has ended. */
export interface Tombstone {
  endedAt: number
}

export function serialise(key: string, value: unknown): string {
  try {
    return stringify(value)
  }
  catch (error) {
    throw new JitError(
      `The session key ${quote(key)} cannot hold this value: ${describeError(error)}.`,
      'Store plain data: objects, arrays, Date, Map, Set, URL, BigInt.',
      500,
      { cause: error },
    )
  }
}

/** Returns a new map with only the values that have not expired. */
export function liveValues(values: Map<string, Value> | undefined): Map<string, Value> {
  const now = Date.now()
  return new Map([...values ?? []].filter(([, { expiresAt = Infinity }]) => expiresAt > now))
}

const IV_BYTES = 12
const TAG_BYTES = 16

/**
 * Converts session records to and from the text that a driver stores. The text starts with the format version, `1`, and a letter:
 * - `1p<JSON>` is a plain record.
 * - `1e<base64 of the IV, the auth tag and the ciphertext>` is a record encrypted with AES-256-GCM.
 * - `1x<time>` is a tombstone.
 */
export class RecordCodec {
  private readonly keys: Buffer[]

  constructor(secrets: string[]) {
    this.keys = secrets.map(secret => Buffer.from(hkdfSync('sha256', secret, '', 'nuxt-jit session', 32)))
  }

  encode(key: string, record: SessionRecord | Tombstone): string {
    if ('endedAt' in record) return `1x${record.endedAt}`
    const json = JSON.stringify({ ...record, values: [...record.values] })
    if (!this.keys[0]) return `1p${json}`
    const iv = randomBytes(IV_BYTES)
    // The record's storage key is authenticated along with the data, so a record that is copied to another key fails to decrypt.
    const cipher = createCipheriv('aes-256-gcm', this.keys[0], iv).setAAD(Buffer.from(key))
    const sealed = Buffer.concat([cipher.update(json), cipher.final()])
    return `1e${Buffer.concat([iv, cipher.getAuthTag(), sealed]).toString('base64')}`
  }

  /**
   * Parses a stored session's text, and throws if it is unreadable. `isCurrent` is false if the record must be written again, because it is
   * not encrypted with the first of the `session.secrets`. Error messages never include the session's content.
   */
  decode(key: string, text: string): Tombstone | { record: SessionRecord, isCurrent: boolean } {
    const [format, body] = [text.slice(0, 2), text.slice(2)]
    if (format === '1x') return { endedAt: Number(body) }
    if (format === '1p') return { record: parseRecord(body), isCurrent: !this.keys.length }
    if (format !== '1e') throw new Error('its format is unknown')
    const bytes = Buffer.from(body, 'base64')
    for (const [index, secret] of this.keys.entries()) {
      const json = decrypt(secret, key, bytes)
      if (json) return { record: parseRecord(json), isCurrent: index === 0 }
    }
    throw new Error('none of jitPrerender.session.secrets decrypts it')
  }
}

function decrypt(secret: Buffer, key: string, bytes: Buffer): string | undefined {
  try {
    const decipher = createDecipheriv('aes-256-gcm', secret, bytes.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES })
    decipher.setAAD(Buffer.from(key)).setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES))
    return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()]).toString()
  }
  catch {
    return undefined
  }
}

function parseRecord(json: string): SessionRecord {
  try {
    const record = JSON.parse(json)
    if (typeof record.expiresAt === 'number' && Array.isArray(record.values)) return { ...record, values: new Map(record.values) }
  }
  catch {
    // The error is dropped, because the message of `JSON.parse` would include the session's content.
  }
  throw new Error('it is damaged')
}
