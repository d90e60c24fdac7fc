import { splitByCase } from 'scule'

/*
 * Guesses from names whether a URL contains a one-time secret, which a stored render must not use up.
 */

const SECRET_NAME = /(?:token|secret)\b|\b(?:otp|totp|jwt|nonce|signature|passcode|password)\b/
const SPENDING_WORD
  = /\b(?:verify|verification|confirm|confirmation|invites?|invitations?|reset\w*|unsubscribe|activate|activation|redeem|magic)\b/

const wordsOf = (text: string): string => text.split(/[^a-z\d]+/i).flatMap(word => splitByCase(word)).join(' ').toLowerCase()

export const isNamedLikeSecret = (parameter: string): boolean => SECRET_NAME.test(wordsOf(parameter))

/** Whether a path names a step that uses up a one-time code, as `/verify-email/` does. */
export const maySpendSecret = (path: string): boolean => SPENDING_WORD.test(wordsOf(path))
