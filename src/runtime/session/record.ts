import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { stringify } from 'devalue'
import { describeError, JitError, quote } from '../utils/errors'

export interface Value {
  /** devalue text. */
  text: string
  expiresAt?: number
}

export interface SessionRecord {
  /** The app's `session.version`. */
  version: number
  createdAt: number
  expiresAt: number
  owner?: string
  /** Anonymous, and its cookie has not come back yet. */
  isNew?: true
  values: Map<string, Value>
}

/** What a destroyed or regenerated id leaves behind, for requests that were already under way. */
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

export function liveValues(values: Map<string, Value> | undefined): Map<string, Value> {
  const now = Date.now()
  return new Map([...values ?? []].filter(([, { expiresAt = Infinity }]) => expiresAt > now))
}

const IV_BYTES = 12
const TAG_BYTES = 16

/** Format version 1: `1p<JSON>`, `1e<base64 of AES-256-GCM iv, tag, JSON>` or, for a tombstone, `1x<time>`. */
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
    // Bound to its key, a record cannot be copied under another id.
    const cipher = createCipheriv('aes-256-gcm', this.keys[0], iv).setAAD(Buffer.from(key))
    const sealed = Buffer.concat([cipher.update(json), cipher.final()])
    return `1e${Buffer.concat([iv, cipher.getAuthTag(), sealed]).toString('base64')}`
  }

  /** `isCurrent` is false where the record should be encrypted anew. Errors never quote the record. */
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
    // The parser's message would quote the session's content.
  }
  throw new Error('it is damaged')
}
