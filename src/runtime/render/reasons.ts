/*
 * The registry keeps only the sentence of a verdict. Those that a reader must tell apart are written here, and known again
 * by the same template. Each value is a number, a word, or what `quote` gave.
 */

declare const KIND: unique symbol

/** A sentence that `readReason` knows as being of this kind. */
export type Reason<Kind extends string> = string & { [KIND]: Kind }

const HOLE = '\0'
const VALUE = '(".*|[^\\s"]+)'

function reason<Kind extends string, Values extends (string | number)[]>(kind: Kind, write: (...values: Values) => string) {
  const template = write(...Array.from({ length: write.length }, () => HOLE) as Values)
  const pattern = new RegExp(`^${template.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll(HOLE, VALUE)}$`)
  return Object.assign((...values: Values) => write(...values) as Reason<Kind>, { kind, pattern })
}

/** A page is `meant` to be live where the app's rules do not ask for a copy. */
export const REASONS = {
  notFound: reason('gone', (status: number) => `It answered ${status}.`),
  missingData: reason('gone', () => 'It answered 500 after its data was not found.'),
  redirect: reason('gone', (status: number, target: string) => `It answered ${status}, a redirect to ${target}.`),
  obsolete: reason('gone', () => 'The options no longer call for this copy.'),
  leftToNitro: reason('meant', (rule: string) => `Its "${rule}" route rule leaves it to Nitro. Remove the rule to store it.`),
  leftToNuxt: reason('meant', () => 'Its "ssr: false" route rule leaves it to Nuxt. Remove the rule to store it.'),
  keptLive: reason('meant', () => 'Its "isr: false" route rule keeps it live. Set "isr: true" to store it.'),
  noRule: reason('meant', () => 'No "isr" route rule covers it. Add "isr: true" to store it.'),
  query: reason('meant', () => 'It has a query string. List its parameters in the route rule "isr: { allowQuery }" to store it.'),
  notAPage: reason('meant', () => 'It is not a page, so a visit does not store it. Use generate.'),
  setsCookie: reason('cookie', (name: string) =>
    `It set the cookie ${name}. Set it in the browser, list it in jitPrerender.ignoreCookies, or give the route "isr: false".`),
  secretRoute: reason('meant', (name: string) =>
    `Its parameter ${name} may be a one-time secret, which a stored render could spend. Give the route an "isr" rule to store it.`),
  writes: reason('write', (request: string) =>
    `It sends ${request}, which may change something. If that only reads, list it in jitPrerender.readOnlyRequests.`),
  tooLarge: reason('size', (megabytes: string, limit: number) =>
    `It has ${megabytes} MB, and the limit is ${limit}. Send less data with it, or raise jitPrerender.maxPageSize.`),
}

type ReasonKind = typeof REASONS[keyof typeof REASONS]['kind']

/** The kind and first value of the reason why a page is not stored. Not for a failure, which may give its status in the same words. */
export function readReason(sentence: string): { kind?: ReasonKind, value?: string } {
  const known = Object.values(REASONS).find(({ pattern }) => pattern.test(sentence))
  return { kind: known?.kind, value: known?.pattern.exec(sentence)?.[1] }
}
