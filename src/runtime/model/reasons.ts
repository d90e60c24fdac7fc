/*
 * The registry keeps only the text of a verdict: a sentence with the cause, then any advice. Causes that a reader must tell apart
 * are written here, and recognised by the same template. The advice takes no part in that, so it can be reworded while registries
 * hold the old text. Each value is a number, a word, or one or more results of `quote` with commas between them.
 */

declare const KIND: unique symbol

/** A sentence that `readReason` knows as being of this kind. */
export type Reason<Kind extends string> = string & { [KIND]: Kind }

const HOLE = '\0'
/** A long value is cut short, and then ends in an ellipsis. */
const QUOTED = String.raw`"(?:[^"\\]|\\.)*?(?:"|\\?…)`
const VALUE = String.raw`(${QUOTED}(?:, ${QUOTED})*|[^\s"]+)`

function reason<Kind extends string, Values extends (string | number)[]>(
  kind: Kind,
  cause: (...values: Values) => string,
  advice: string | ((...values: NoInfer<Values>) => string) = '',
) {
  const template = cause(...Array.from({ length: cause.length }, () => HOLE) as Values)
  const pattern = new RegExp(`^${template.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll(HOLE, VALUE)}(?: |$)`)
  const write = (...values: Values) =>
    `${cause(...values)} ${typeof advice === 'string' ? advice : advice(...values)}`.trimEnd() as Reason<Kind>
  return Object.assign(write, { kind, pattern })
}

const ENDS_DEFAULT_RULE = 'Note that the app\'s first such rule ends the default one, so that pages without a rule are live.'

/** A page is `meant` to be live where the app's rules do not ask for a copy. */
export const REASONS = {
  notFound: reason('gone', (status: number) => `It answered ${status}.`),
  missingData: reason('gone', () => 'It answered 500 after its data was not found.'),
  withdrawn: reason('gone', () => 'It failed after a source said that its entry is gone.'),
  redirect: reason('gone', (status: number, target: string) => `It answered ${status}, a redirect to ${target}.`),
  obsolete: reason('gone', () => 'The options no longer call for this copy.'),
  leftToNitro: reason('meant', (rule: string) => `Its "${rule}" route rule leaves it to Nitro.`,
    rule => rule === 'swr' || rule === 'cache' ? 'Remove the rule to store it.' : ''),
  leftToNuxt: reason('meant', () => 'Its "ssr: false" route rule leaves it to Nuxt.', 'Remove the rule to store it.'),
  keptLive: reason('meant', () => 'Its "isr: false" route rule keeps it live.',
    'Remove the rule only if the page may be rendered once for many visitors.'),
  noRule: reason('meant', () => 'No "isr" route rule covers it.',
    'If a visit changes nothing, and its URL holds no one-time secret, add "isr: true" for it.'),
  query: reason('meant', () => 'It has a query string.',
    `If no parameter is secret, list them in the route rule "isr: { allowQuery }" to store it. ${ENDS_DEFAULT_RULE}`),
  notAPage: reason('meant', () => 'It is not a page, so a visit does not store it.', 'Use generate.'),
  // `ignoreCookies` is no advice here: with it, all visitors would share one CSRF token or one arm of an A/B test.
  setsCookie: reason('cookie', (name: string) => `It set the cookie ${name}.`, 'Set it in the browser, or give the route "isr: false".'),
  setsCookies: reason('cookie', (names: string) => `It set the cookies ${names}.`,
    'Set them in the browser, or give the route "isr: false".'),
  secretRoute: reason('meant', (name: string) => `Its parameter ${name} may be a one-time secret, which a stored render could spend.`,
    `Only if it is no secret, give the route an "isr" rule to store it. ${ENDS_DEFAULT_RULE}`),
  writes: reason('write', (request: string) => `It sends ${request}, which may change something.`,
    request => request.startsWith('"POST ') ? 'Only if no request to that URL does, list it in jitPrerender.readOnlyRequests.' : ''),
  mutates: reason('write', (request: string) => `It sends ${request} with a GraphQL mutation.`),
  tooLarge: reason('size', (megabytes: string, limit: number) => `It has ${megabytes} MB, and the limit is ${limit}.`,
    'Send less data with it, or raise jitPrerender.maxPageSize.'),
}

type ReasonKind = typeof REASONS[keyof typeof REASONS]['kind']

/** The kind and first value of the reason why a page is not stored. Not for a failure, which may give its status in the same words. */
export function readReason(sentence: string): { kind?: ReasonKind, value?: string } {
  const known = Object.values(REASONS).find(({ pattern }) => pattern.test(sentence))
  return { kind: known?.kind, value: known?.pattern.exec(sentence)?.[1] }
}

/** A request that keeps a page live. Its URL, or its path in the app, is `folder` followed by `lastSegment`. */
export interface Write {
  method: string
  folder: string
  lastSegment: string
  /** The URL was too long for the sentence, so its end is missing. */
  isCutShort: boolean
  isMutation: boolean
}

/** The request, if the sentence is one of `REASONS.writes` or `REASONS.mutates`. */
export function readWrite(sentence: string): Write | undefined {
  const mutation = REASONS.mutates.pattern.exec(sentence)?.[1]
  const quoted = mutation ?? REASONS.writes.pattern.exec(sentence)?.[1]
  if (!quoted) return
  const isCutShort = !quoted.endsWith('"')
  const [method, url = ''] = (isCutShort ? quoted.slice(1) : JSON.parse(quoted)).split(/ (.*)/s) as [string, string?]
  const origin = /^https?:\/\/[^/]*/.exec(url)?.[0] ?? ''
  // A trailing slash belongs to the last segment.
  const end = Math.max(origin.length, url.slice(0, -1).lastIndexOf('/') + 1)
  return { method, folder: url.slice(0, end), lastSegment: url.slice(end), isCutShort, isMutation: !!mutation }
}
