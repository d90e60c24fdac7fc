import type { DeleteAnswer, GenerateAnswer, GenerateOptions, InvalidateAnswer, InvalidateOptions, JobAnswer } from '../../model/answers'
import { unlessStuck } from '../early-calls'
import { useOperations } from '../state'

type Answered<Options, Answer> = 'wait' extends keyof Options
  ? Options['wait'] extends false ? JobAnswer : Options['wait'] extends true ? Answer : Answer | JobAnswer
  : Answer

/** Renders and stores the routes, as `POST /api/generate` does. */
export async function generateRoutes<const Options extends GenerateOptions = object>(
  routes: string | string[],
  options?: Options,
): Promise<Answered<Options, GenerateAnswer>> {
  return unlessStuck<unknown>((await useOperations()).generate({ ...options, routes })) as never
}

/** Renders again the stored pages that have one of the tags. */
export async function invalidateTags<const Options extends InvalidateOptions = object>(
  tags: string | string[],
  options?: Options,
): Promise<Answered<Options, InvalidateAnswer>> {
  return unlessStuck<unknown>((await useOperations()).invalidate({ ...options, tags })) as never
}

/** Renders the stored routes again. A route may end in `/**`. */
export async function invalidateRoutes<const Options extends InvalidateOptions = object>(
  routes: string | string[],
  options?: Options,
): Promise<Answered<Options, InvalidateAnswer>> {
  return unlessStuck<unknown>((await useOperations()).invalidate({ ...options, routes })) as never
}

/** Renders again the stored pages that requested one of the URLs, with any query. A URL may end in `/**`. */
export async function invalidateSources<const Options extends InvalidateOptions = object>(
  sources: string | string[],
  options?: Options,
): Promise<Answered<Options, InvalidateAnswer>> {
  return unlessStuck<unknown>((await useOperations()).invalidate({ ...options, sources })) as never
}

/** Removes the routes' files and forgets their tags. */
export async function deleteRoutes(routes: string | string[]): Promise<DeleteAnswer> {
  return (await useOperations()).delete({ routes })
}
