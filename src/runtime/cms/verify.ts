import { createHmac } from 'node:crypto'
import { JitError } from '../utils/errors'
import { isSameSecret } from '../utils/secrets'
import type { Delivery } from './types'

/** How far a signed timestamp may be from the current time. It limits how long a captured request can be replayed. */
const WINDOW_MS = 300_000

export function hmac(
  key: string | Buffer,
  parts: (string | Buffer)[],
  encoding: 'hex' | 'base64' | 'base64url',
  algorithm = 'sha256',
): string {
  return parts.reduce((mac, part) => mac.update(part), createHmac(algorithm, key)).digest(encoding)
}

/** Parses the `name=value` pairs of a signature header such as `t=1,v1=abc=`. */
export function fieldsOf(header = ''): Record<string, string | undefined> {
  return Object.fromEntries([...header.matchAll(/(?:^|[, ])(\w+)=([^, ]*)/g)].map(([, name, value]) => [name, value]))
}

/**
 * Returns `true` if a signed timestamp is within five minutes of now, and throws a 401 error if not. Call it only after verifying the
 * signature, because the error tells the client that the signature was valid.
 */
export function isRecent(milliseconds: number): true {
  if (Math.abs(Date.now() - milliseconds) <= WINDOW_MS) return true
  throw new JitError(
    'The signature is good, but its time is more than five minutes off.',
    'Send the event again, and check this server\'s clock.',
    401,
  )
}

/**
 * Verifies a request from a CMS that does not sign its webhooks. The secret must be in the `Authorization` header (bare, Bearer or Basic)
 * or in `x-webhook-secret`.
 */
export function carriesSecret({ headers }: Delivery, secret: string): boolean {
  const { authorization = '' } = headers
  const login = Buffer.from(/^Basic +(\S+)$/i.exec(authorization)?.[1] ?? '', 'base64').toString()
  const candidates = [
    headers['x-webhook-secret'],
    authorization,
    authorization.replace(/^Bearer +/i, ''),
    login,
    login.slice(login.indexOf(':') + 1),
  ]
  return candidates.some(candidate => isSameSecret(candidate, secret))
}
