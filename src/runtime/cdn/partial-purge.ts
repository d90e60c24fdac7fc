import { describeError } from '../utils/errors'

/** Some of a CDN's servers took the purge. They must go on getting new ones while the others are down. */
export class PartialPurge extends Error {
  constructor(cause: unknown) {
    super(`one of its servers failed: ${describeError(cause)}`)
  }
}
