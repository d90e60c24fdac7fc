import { setImmediate as nextTurn } from 'node:timers/promises'

/** An error that is an outage only if the page's copy was rendered without it. */
export interface FieldError {
  /** Its path without the places in lists, or the name of a tRPC procedure. */
  field: string
  /** It says that the caller may not read the field. */
  isForbidden: boolean
}

/** A 401 or 403, or an error for one field of an answer. It is an outage if the source has served the page without it. */
export interface SourceRefusal {
  error: string
  /** Its host serves other requests, so it is an outage too unless the page has been stored with this refusal. */
  isSuspect: boolean
  /** For a field's error: the tag of a copy that was rendered with it. */
  tag?: string
  /** Nothing in the error says whether it will last. */
  mayPass?: boolean
}

/** What one outside request means for the page. Nothing else of it is kept. */
export interface SourceResult {
  /** Recorded ones, and those that its response declared. */
  tags: string[]
  /** Why its data is missing. */
  failure?: string
  /** The failure is a refusal with status 429, as the response's status or in its body. */
  isRateLimited?: boolean
  refusal?: SourceRefusal
  fieldErrors?: FieldError[]
  /** A hash of its body, by which a retry is known. */
  sent?: string
  /** It answered 429: the milliseconds that it asked for, or 0. */
  retryAfter?: number
}

/** An outside request of a render. */
export interface Source {
  method: string
  url: string
  /** Absent until it has ended. */
  result?: SourceResult
  /** Counts up as sources end. */
  endOrder?: number
  isCounted?: boolean
}

let turns = 0

export function endSource(source: Source, finding: SourceResult): Source {
  return Object.assign(source, { finding, turn: ++turns })
}

/** A source ends just after the app has its body. One that is still open then was not read, so it is no part of the page. */
export async function untilEnded(sources: Iterable<Source>): Promise<void> {
  if ([...sources].some(source => !source.result)) await nextTurn()
}

/** Statuses that say "try again", not "there is no such thing". */
export const isOutage = (status: number): boolean => status >= 500 || status === 408 || status === 429
