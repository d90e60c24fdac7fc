import { createHmac } from 'node:crypto'
import { isSameSecret } from '../utils/secrets'

export const DRAFT_COOKIE = 'nuxt-jit-draft'
const COOKIE_VALUE = /(?:^|;)\s*nuxt-jit-draft=([\w.-]+)/

const sign = (until: number, key: string): string => `${until}.${createHmac('sha256', key).update(`draft:${until}`).digest('base64url')}`

/** Creates a draft pass: a signed token, `<expiry time>.<signature>`, that lets whoever holds it see drafts for `seconds` seconds. */
export const issuePass = (seconds: number, key: string): { pass: string, until: number } => {
  const until = Date.now() + Math.ceil(seconds * 1000)
  return { pass: sign(until, key), until }
}

/** Returns the number of seconds until a draft pass expires, or 0 if it has expired or its signature is wrong. */
export function secondsLeft(pass: string, key: string | undefined): number {
  const until = Number.parseInt(pass)
  return key && until > Date.now() && isSameSecret(pass, sign(until, key)) ? (until - Date.now()) / 1000 : 0
}

/** Whether a `Cookie` header contains a valid draft pass. */
export function carriesPass(cookies: string | undefined, key: string | undefined): boolean {
  return !!cookies?.includes(DRAFT_COOKIE) && secondsLeft(COOKIE_VALUE.exec(cookies)?.[1] ?? '', key) > 0
}
