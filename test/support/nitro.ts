import { inject } from 'vitest'

/** The version of Nitro that this file's fixtures are built with. tiers.ts says which files run on both. */
export const NITRO = inject('nitro') ?? 2
