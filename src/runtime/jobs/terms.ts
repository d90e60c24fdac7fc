import type { JobSelection } from '../store/registry/freshness'

/** A tag, a prefix or a guard of checks, as one name. `store/scan.ts` names the first two alike. */
export const termOfGuard = (guard: string): string => `guard:${guard}`

const namesOf = (kind: string, terms: string[]): string[] =>
  terms.filter(term => term.startsWith(`${kind}:`)).map(term => term.slice(kind.length + 1))

export const guardsIn = (terms: string[]): string[] => namesOf('guard', terms)

export const selectionOfTerms = (terms: string[]): JobSelection => ({ tags: namesOf('tag', terms), prefixes: namesOf('prefix', terms) })
