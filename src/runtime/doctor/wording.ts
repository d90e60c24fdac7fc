import { printable } from '../utils/errors'
import { DEFAULTS_MARK, type Environment, variableOf } from '../utils/options'
import { ROUTES_PER_CAUSE } from './notebook'
import type { Group } from './tally'
import type { Finding } from './types'

type Value = string | number | boolean | string[]

export const counted = (count: number, noun: string): string => `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`

/** A sentence's subject and verb, as `1 page reads` or `2 pages read`. */
export const pagesThat = ({ pages }: Group<unknown>, one: string, many: string): string => `${counted(pages, 'page')} ${pages === 1 ? one : many}`

/** Likewise for pages that may never have been stored, of which only so many are noted. */
export const unstoredPagesThat = (group: Group<unknown>, one: string, many: string): string =>
  (group.pages === ROUTES_PER_CAUSE ? 'At least ' : '') + pagesThat(group, one, many)

export const pagesOf = ({ pages, examples }: Group<unknown>): Pick<Finding, 'pages' | 'routes'> => ({ pages, routes: examples })

/** As source code. Names come from requests and from the CMS, and the line may be pasted. */
export function literal(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`
  return typeof value === 'string' ? `'${printable(value.replace(/['\\]/g, '\\$&'))}'` : String(value)
}

function variableLine(option: string, value: Value): string {
  const text = printable(Array.isArray(value) && value.some(item => item.includes(',')) ? JSON.stringify(value) : String(value))
  return `${variableOf(option)}=${/^[\w,./:-]*$/.test(text) ? text : `'${text.replaceAll('\'', `'\\''`)}'`}`
}

/** The line that sets an option. Where a variable overrides it, a line in `nuxt.config` would change nothing. */
export function optionLine(option: string, value: Value, env: Environment): string {
  if (env[variableOf(option)]?.trim()) return variableLine(option, value)
  return ['jitPrerender', ...option.split('.')].reduceRight((inner, name, index) =>
    index ? `{ ${name}: ${inner} }` : `${name}: ${inner}`, literal(value))
}

/** A list replaces its default, so the line repeats what the site has now. */
export function extended(current: string[], defaults: string[], ...added: string[]): string[] {
  const hasDefaults = defaults.length > 0 && defaults.every(name => current.includes(name))
  const kept = hasDefaults ? [DEFAULTS_MARK, ...current.filter(name => !defaults.includes(name))] : current
  return [...new Set([...kept, ...added])]
}
