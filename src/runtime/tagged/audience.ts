import { currentScope, type RenderScope } from '../scope/scope'

/**
 * Callers who may share a tagged value. Nothing tells us what a visitor's request gave to a value, so stored renders never take
 * one of those. Nor is anything known of what an unwatched render, such as that of a prerendered route, has read.
 */
export type Audience = 'visitors' | 'renders' | 'unwatched-renders'

const audiencesOfFills = new WeakMap<RenderScope, Audience>()

/** A value that is computed within another is for the same audience. */
export const setAudience = (fillScope: RenderScope, audience: Audience): void => void audiencesOfFills.set(fillScope, audience)

export function currentAudience(): Audience {
  const scope = currentScope()
  // A socket or a timer may carry a finished render's scope into a visitor's request.
  if (!scope || scope.isReleased) return 'visitors'
  return audiencesOfFills.get(scope) ?? (scope.reads ? 'renders' : 'unwatched-renders')
}
