import { splitQuery } from '../model/route'
import type { OutgoingRequest } from './outgoing-request'

/** A key goes with every request to some services, so only at these paths does it show a login. */
const LOGIN_PATH = /(?:log_?in|sign[_-]?in|authenticate|auth\d?(?:\/v\d[\d.]*)?\/(?:token|local|refresh)|auth-with-password)$/i
const KEY = /\b(?:(?:api_?)?key|secret)"?\s*[=:]/i
/** These show a login at a path such as `/token` or `/sessions` too. */
const GRANT = /\b(?:password|client_?secret|refresh_?token|assertion)"?\s*[=:]|client_credentials/i
const ONE_TIME_CODE = /(?:^|["&?])(?:code|otp|token|token_hash)"?\s*[=:]/

/** An anonymous render has no visitor's password or cookie, so its credentials are the app's own. A code may come from the page's URL. */
export function isOwnLogin({ url, header, body = '' }: OutgoingRequest, path: string): boolean {
  const sent = `${splitQuery(url)[1]}&${body}`
  if (ONE_TIME_CODE.test(sent)) return false
  if (!LOGIN_PATH.test(path)) return /(?:token|auth|sessions?)$/i.test(path) && GRANT.test(sent)
  return GRANT.test(sent) || KEY.test(sent) || (!body && !!(header('x-api-key') ?? header('authorization')))
}
