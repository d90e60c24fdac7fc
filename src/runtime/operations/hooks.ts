import type { RouteFailure, RouteResult } from '../model/answers'
import type { Hook } from '../utils/hooks'

/** Nitro hooks that run before and after each operation. A `before` hook may change or replace `routes` to alter what is done. */
export interface OperationHooks {
  /** Called before pages are generated. Change or replace `routes` to generate other pages. */
  'jit-prerender:beforeGenerate': Hook<{ routes: string[] }>
  /** Called after pages were generated, with the result for each requested and discovered route. */
  'jit-prerender:afterGenerate': Hook<{ routes: string[], results: RouteResult[], totalGenerated: number, totalDiscovered: number }>
  /** Called before an invalidation, with the pages that it selects. Change or replace `routes` to leave pages out or add others. */
  'jit-prerender:beforeInvalidate': Hook<{ tags: string[], all: boolean, routes: string[] }>
  /** Called after the pages of an invalidation were rendered again, with the result for each. */
  'jit-prerender:afterInvalidate': Hook<{ tags: string[], all: boolean, routes: string[], results: RouteResult[], failed: RouteFailure[] }>
  /** Called before stored pages are deleted. Change or replace `routes` to delete other pages. */
  'jit-prerender:beforeDelete': Hook<{ routes: string[] }>
  /** Called after stored pages were deleted, with the routes that were to be deleted. */
  'jit-prerender:afterDelete': Hook<{ routes: string[] }>
}
