import { hash, timingSafeEqual } from 'node:crypto'

/** Compares a value with a secret in constant time. Both are hashed first, so that they may have different lengths. */
export function isSameSecret(given: unknown, expected: string): boolean {
  return typeof given === 'string' && timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', expected, 'buffer'))
}
