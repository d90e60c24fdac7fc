import type { AsyncLocalStorage } from 'node:async_hooks'
import type { H3Event } from 'h3'
import { describeError } from '../errors'
import type { FetchShare } from './fetch-share'
import { parseTags } from './tags'

/** What one store-bound render learns, also from the requests it makes to the app's own API. */
export class RenderScope {
  readonly tags = new Set<string>()
  readonly discovered = new Set<string>()
  /** By request, so that a retry that succeeds takes its failure back. */
  readonly failures = new Map<string, string>()
  /** The page's own request first, then the nested ones. */
  readonly events: H3Event[] = []
  isPage = false
  payload?: string
  /** Why the render belongs to one visitor, with the fix. */
  objection?: string
  error?: string
  /** It used a tagged value that was computed with a visitor's cookie or login. */
  isPersonal?: boolean

  constructor(public share?: FetchShare) {}

  /** Sockets and timers keep their async context, and so this scope, long after the render. */
  release(): void {
    this.events.length = 0
    this.share = this.payload = undefined
  }
}

// The Vue app and Nitro are bundled apart, so they meet on a global.
export const SCOPE_KEY: unique symbol = Symbol.for('nuxt-jit:scope')
export const scopeHolder = globalThis as { [SCOPE_KEY]?: AsyncLocalStorage<RenderScope> }

export function currentScope(): RenderScope | undefined {
  return scopeHolder[SCOPE_KEY]?.getStore()
}

/** A bad tag fails the stored render, since nothing could invalidate by it; a live render goes on. */
export function declareTags(tags: unknown, scope = currentScope()): void {
  if (!scope) return
  try {
    for (const tag of parseTags(tags)) scope.tags.add(tag)
  }
  catch (error) {
    scope.failures.set('tags', describeError(error))
  }
}
