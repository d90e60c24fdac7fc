import type { DeleteAnswer, GenerateAnswer, InvalidateAnswer, JobAnswer } from '../model/answers'
import { type Fields, parseList } from '../model/input'
import { parseLocation, parseRoute, toUrl } from '../model/route'
import type { Trigger } from '../observe/types'
import { mapInSteps } from '../utils/steps'
import { type OperationDeps, parseLeftBy } from './deps'
import { generate } from './generate'
import { invalidate } from './invalidate'
import type { CheckRequest } from './invalidate-call'
import { findOtherOrigins, namePages } from './origins'

export interface Operations {
  generate(fields: Fields, origin?: Trigger): Promise<GenerateAnswer | JobAnswer>
  invalidate(fields: Fields, origin?: Trigger, check?: CheckRequest): Promise<InvalidateAnswer | JobAnswer>
  delete(fields: Fields): Promise<DeleteAnswer>
}

async function deleteRoutes(deps: OperationDeps, fields: Fields): Promise<DeleteAnswer> {
  const { site, hooks, log, storage } = deps
  // Spelled as the API spells them. A URL stays one where it names one origin of several.
  function spell(item: unknown): string {
    const { route, origin } = parseLocation(item, site)
    return origin && site.origins.length ? origin + toUrl(route, site) : route
  }
  const requested = [...new Set(await mapInSteps(parseList('routes', fields.routes), spell))]
  const context = { routes: [...requested] }
  await hooks.call('jit-prerender:beforeDelete', context)
  const routes = [...new Set(await parseLeftBy('beforeDelete', context.routes, spell, log) ?? requested)]
  const skip = storage ? await findOtherOrigins(routes, {}, site, storage.registry) : []
  const onEveryOrigin = new Set(await mapInSteps(routes, route => parseRoute(route, site)))
  const removed = await namePages(await storage?.registry.remove([...onEveryOrigin], skip) ?? [], site)
  const purgeError = await storage?.propagate()
  await hooks.call('jit-prerender:afterDelete', { routes })
  return { success: !purgeError, removed, purgeError }
}

export function createOperations(deps: OperationDeps): Operations {
  return {
    generate: (fields, origin) => generate(deps, fields, origin),
    invalidate: (fields, origin, check) => invalidate(deps, fields, origin, check),
    delete: fields => deleteRoutes(deps, fields),
  }
}
