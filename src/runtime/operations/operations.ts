import type { DeleteAnswer, GenerateAnswer, InvalidateAnswer, JobAnswer } from '../model/answers'
import { type Fields, parseList } from '../model/input'
import { parseLocation, parseRoute, toUrl } from '../model/route'
import type { Trigger } from '../observe/types'
import { mapInSteps } from '../utils/steps'
import { type OperationDeps, parseHookRoutes } from './deps'
import { generate } from './generate'
import { invalidate } from './invalidate'
import type { CheckRequest } from './invalidate-request'
import { findOtherOrigins, namePages } from './origins'

/** The operations that change stored pages. `fields` is the caller's input, not yet validated, and `trigger` says what caused the job. */
export interface Operations {
  generate(fields: Fields, trigger?: Trigger): Promise<GenerateAnswer | JobAnswer>
  invalidate(fields: Fields, trigger?: Trigger, check?: CheckRequest): Promise<InvalidateAnswer | JobAnswer>
  delete(fields: Fields): Promise<DeleteAnswer>
}

async function deleteRoutes(deps: OperationDeps, fields: Fields): Promise<DeleteAnswer> {
  const { site, hooks, log, storage } = deps
  // Returns a route in its canonical spelling. If the site has several origins, a full URL stays a URL, because it selects the page on that
  // origin only, while a path selects it on all of them.
  function normalise(item: unknown): string {
    const { route, origin } = parseLocation(item, site)
    return origin && site.origins.length ? origin + toUrl(route, site) : route
  }
  const requested = [...new Set(await mapInSteps(parseList('routes', fields.routes), normalise))]
  const context = { routes: [...requested] }
  await hooks.call('jit-prerender:beforeDelete', context)
  const routes = [...new Set(await parseHookRoutes('beforeDelete', context.routes, normalise, log) ?? requested)]
  const skip = storage ? await findOtherOrigins(routes, {}, site, storage.registry) : []
  const onEveryOrigin = new Set(await mapInSteps(routes, route => parseRoute(route, site)))
  const removed = await namePages(await storage?.registry.remove([...onEveryOrigin], skip) ?? [], site)
  const purgeError = await storage?.propagate()
  await hooks.call('jit-prerender:afterDelete', { routes })
  return { success: !purgeError, removed, purgeError }
}

export function createOperations(deps: OperationDeps): Operations {
  return {
    generate: (fields, trigger) => generate(deps, fields, trigger),
    invalidate: (fields, trigger, check) => invalidate(deps, fields, trigger, check),
    delete: fields => deleteRoutes(deps, fields),
  }
}
