import { describeError } from '../utils/errors'

/**
 * Thrown when some of a CDN's servers accepted a purge and others failed. The purger then keeps sending new purges without a backoff, so
 * that the working servers stay up to date.
 */
export class PartialPurge extends Error {
  constructor(cause: unknown) {
    super(`one of its servers failed: ${describeError(cause)}`)
  }
}
