import type { Copy, Encoding } from '../model/page'

export type Encoded = { identity: Buffer } & Partial<Record<Encoding, Buffer>>

/** A render that is ready to be stored: its record, less the file's name, and its bytes. */
export interface Bundle {
  copy: Omit<Copy, 'file'>
  body: Encoded
  payload?: Encoded
  /** Its bytes are those of this machine's copy. */
  isUnchanged?: boolean
  /** A temporary folder that holds its files already. */
  staged?: string
}

/** This machine's page files. Synchronous, so that no invalidation comes between a file and its record. */
export interface Disk {
  /** `siblings` are the page's other copies. Equal bytes share their files. */
  place(route: string, bundle: Bundle, previous: Copy | undefined, siblings?: Copy[]): Copy
  remove(route: string, copy: Copy | undefined): void
  /** As `remove`, but on a read-only folder the files stay. The server never sends them. */
  discard(route: string, copy: Copy | undefined): void
}

/** What a CDN would notice of a copy. */
export function fingerprintOf({ body, payload, headers, conditions, expiresAt }: Omit<Copy, 'file'>): string {
  return JSON.stringify([body.identity, payload?.identity, headers, conditions, !!expiresAt])
}
