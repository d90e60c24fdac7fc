import type { SourceExchange } from './types'

/*
 * How a CMS says that an entry is not there. This is apart from the providers, as it must hold for a CMS that is not named
 * under `webhooks`. A firewall's answer, and that to a bad token, fit none of these shapes.
 */

const WORDPRESS_ENTRY = /\/wp\/v2\/.+\/\d+\/?$/
const DIRECTUS_ITEM = /\/(?:items\/[^/]+|files)\/[^/]+\/?$/
const DRUPAL_ENTITY = /\/[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}(?:\/|$)/i
/** The members under which the CMSs give what a query has found. */
const RESULTS = ['data', 'items', 'results', 'result', 'docs', 'documents', 'stories', 'nodes', 'edges']

export const isFromDrupal = (headers: Headers): boolean =>
  headers.has('x-drupal-cache') || headers.has('x-drupal-dynamic-cache') || !!headers.get('x-generator')?.startsWith('Drupal')

/** A bad password or token, and a plugin that closes the whole API, have codes of their own. */
function isWordpressDraft({ url, json }: SourceExchange): boolean {
  // The answer to a request for the comments of a draft.
  if (json.code === 'rest_cannot_read_post') return true
  const route = url.searchParams.get('rest_route') ?? url.pathname
  return ['rest_forbidden', 'rest_user_cannot_view'].includes(json.code) && WORDPRESS_ENTRY.test(route)
}

/** A bad token has another code, and a role that may not read a whole collection or field is told which. */
function isDirectusDraft({ url, status, json }: SourceExchange): boolean {
  const { extensions, message } = Object(json.errors?.[0])
  const isAboutRole = typeof message === 'string' && /access (?:collection|fields?) /.test(message)
  return status === 403 && extensions?.code === 'FORBIDDEN' && DIRECTUS_ITEM.test(url.pathname) && !isAboutRole
}

/** A bad token gets 401. A role that may read no content at all is told which permission it lacks. */
function isDrupalDraft(source: SourceExchange): boolean {
  const { url, status, json } = source
  const reason: unknown = json.errors?.[0]?.detail ?? json.message
  if (status !== 403 || (typeof reason === 'string' && /'access content'|'restful |authentication/i.test(reason))) return false
  if (json.jsonapi || url.pathname.includes('/jsonapi/')) return Array.isArray(json.errors) && DRUPAL_ENTITY.test(url.pathname)
  // The first is Decoupled Router's. Core's REST and custom elements have no shape of their own.
  return reason === 'Access denied for entity.' || isFromDrupal(source.headers)
}

const isEmpty = (value: unknown): boolean => value === null || (Array.isArray(value) && !value.length)

/** Whether a query's result is empty, bare or within its CMS's wrapper. An entry with an id may have an empty list of its own. */
export function holdsNothing(value: unknown): boolean {
  const wrapper: Record<string, unknown> = Object(value)
  return isEmpty(value) || (!('id' in wrapper) && RESULTS.some(name => isEmpty(wrapper[name])))
}

/** Whether an answer says that what was asked for does not exist, or is not published. */
export function saysMissing(source: SourceExchange): boolean {
  const { status, json } = source
  if (status === 410) return true
  // A proxy that has lost its CMS answers 404 too, but not in JSON.
  if (!json) return false
  if (status === 404) return json.code !== 'rest_no_route'
  // PostgREST, and so Supabase, when one row was asked for and none was found.
  if (status === 406) return json.code === 'PGRST116' && /\b0 rows/.test(json.details)
  if (status === 401 || status === 403) return isWordpressDraft(source) || isDirectusDraft(source) || isDrupalDraft(source)
  return status === 200 && !json.errors && !json.error && holdsNothing(json)
}
