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

/** As the clients of CMSs say it. Some give only a name, as their API answers with an empty list. */
function isNotFound({ status, statusCode, response, name }: ClientError): boolean {
  return [status, statusCode, response?.status].some(isGone) || /^NotFound(?:Error)?$/.test(String(name))
}

/**
 * The clients of Directus, GraphQL and tRPC throw what the API reported in its body. Where an outside source has only now
 * begun to refuse the page, that source fails the render by itself.
 */
function isWithheld(error: ClientError): boolean {
  const { response, errors, graphQLErrors, data } = error
  const reported = data?.httpStatus ? [error] : [errors, graphQLErrors, response?.errors, response?.body?.errors].find(Array.isArray)
  return !!reported?.length && reported.every(each => ['missing', 'forbidden'].includes(meaningOf(each)))
}

/** Nuxt gives the errors of most clients status 500, so an entry that was unpublished would pass for an outage, and stay. */
export function noteMissingData(scope: RenderScope, key: string, error: unknown): void {
  if (isNotFound(Object(error)) || isWithheld(Object(error))) scope.missingKeys.add(key)
}
