import { names, type OptionRule, type OptionRules } from '../utils/options'

export interface RequestOptions {
  /**
   * POST and other requests that change nothing, so that a page which sends one can be stored. An entry is a URL or a path of the
   * app's own, and may end in `/**`. `'...'` stands for the default: GraphQL queries, paths that end in `search` or `query`, and the
   * reads of well-known services. `true` takes every request for a read.
   */
  readOnlyRequests: string[] | true
  /**
   * Requests that have no part in a page, such as reports to a tracing tool. A stored render sends them as they are, and does not
   * fail with them. An entry is a URL or a path of the app's own, and may end in `/**`. `'...'` stands for well-known tools.
   */
  ignoreSources: string[]
}

/** In either list, it stands for the built-in rules. It is the default's one entry, so `'...'` brings it in. */
export const WELL_KNOWN = 'well-known'

const isEntry = (entry: string): boolean =>
  entry === WELL_KNOWN || (/^(?:https?:\/\/[^/]|\/(?!\/))[^\s?#*]*(?:(?<=\/)\*\*)?$/.test(entry) && URL.canParse(entry, 'http://app'))

const list = names([WELL_KNOWN])

const requests: OptionRule<string[]> = {
  ...list,
  expected: 'a list of URLs or paths without a query, such as "https://cms.example.com/find" or "/api/find/**"',
  accepts: value => list.accepts(value) && (value as string[]).every(isEntry),
}

export const REQUEST_OPTIONS: OptionRules<RequestOptions> = {
  readOnlyRequests: {
    ...requests,
    expected: `${requests.expected}, or true`,
    accepts: value => value === true || requests.accepts(value),
    fromEnv: text => /^true$/i.test(text) || requests.fromEnv!(text),
  },
  ignoreSources: requests,
}
