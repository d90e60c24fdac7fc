import { createHash, randomBytes } from 'node:crypto'

const SHAPE = /^[\w-]{43}$/

/** The cookie holds the secret. The store, the log and `session.id` have only its hash, the key. */
export interface Identity {
  secret: string
  key: string
}

export const hash = (text: string): string => createHash('sha256').update(text).digest('hex')

export function identityOf(secret: string | undefined): Identity | undefined {
  return secret && SHAPE.test(secret) ? { secret, key: hash(secret) } : undefined
}

export const newIdentity = (): Identity => identityOf(randomBytes(32).toString('base64url'))!
