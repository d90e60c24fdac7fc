import type { RouteFailure, RouteResult } from '../model/answers'
import type { Hook } from '../utils/hooks'

/** The `before` hooks may change or replace `routes`. */
export interface OperationHooks {
  'jit-prerender:beforeGenerate': Hook<{ routes: string[] }>
  'jit-prerender:afterGenerate': Hook<{ routes: string[], results: RouteResult[], totalGenerated: number, totalDiscovered: number }>
  'jit-prerender:beforeInvalidate': Hook<{ tags: string[], all: boolean, routes: string[] }>
  'jit-prerender:afterInvalidate': Hook<{ tags: string[], all: boolean, routes: string[], results: RouteResult[], failed: RouteFailure[] }>
  'jit-prerender:beforeDelete': Hook<{ routes: string[] }>
  'jit-prerender:afterDelete': Hook<{ routes: string[] }>
}
