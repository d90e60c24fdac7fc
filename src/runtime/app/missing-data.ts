import { isGone } from '../render/rendered'
import type { RenderScope } from '../scope/scope'
import { meaningOf } from '../sources/api-errors'

interface ClientError {
  status?: unknown
  statusCode?: unknown
  name?: unknown
  response?: { status?: unknown, errors?: unknown, body?: { errors?: unknown } }
  errors?: unknown
  graphQLErrors?: unknown
  data?: { httpStatus?: unknown }
}

/**
 * Whether an error from a CMS client means "not found". Some clients set only the error's name, because their API returns an empty list
 * rather than a 404.
 */
function isNotFound({ status, statusCode, response, name }: ClientError): boolean {
  return [status, statusCode, response?.status].some(isGone) || /^NotFound(?:Error)?$/.test(String(name))
}

/**
 * Whether all the API errors inside a client's error mean "missing" or "forbidden". The Directus, GraphQL and tRPC clients throw the errors
 * that the API reported in its response body. It is safe to treat "forbidden" like a missing entry: a new refusal, such as an expired
 * token, is still treated as an outage, by `findNewRefusal`.
 */
function isMissingOrForbidden(error: ClientError): boolean {
  const { response, errors, graphQLErrors, data } = error
  const reported = data?.httpStatus ? [error] : [errors, graphQLErrors, response?.errors, response?.body?.errors].find(Array.isArray)
  return !!reported?.length && reported.every(each => ['missing', 'forbidden'].includes(meaningOf(each)))
}

/**
 * Records that the `useAsyncData` handler for `key` threw because its entry does not exist. Nuxt gives most clients' errors status 500, so
 * without this an unpublished entry would look like an outage, and its old page would stay online.
 */
export function noteMissingData(scope: RenderScope, key: string, error: unknown): void {
  if (isNotFound(Object(error)) || isMissingOrForbidden(Object(error))) scope.missingKeys.add(key)
}
