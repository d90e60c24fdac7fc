import type { DeleteAnswer, GenerateAnswer, GenerateOptions, InvalidateAnswer, InvalidateOptions, JobAnswer } from '../../model/answers'
import { rejectIfPluginsBlock } from '../early-calls'
import { useOperations } from '../state'

/** The return type for the given options: only the job's id with `wait: false`, and otherwise the full result. */
type ResultFor<Options, Answer> = 'wait' extends keyof Options
  ? Options['wait'] extends false ? JobAnswer : Options['wait'] extends true ? Answer : Answer | JobAnswer
  : Answer

/** Renders the given routes and stores them, like `POST /api/generate`. */
export async function generateRoutes<const Options extends GenerateOptions = object>(
  routes: string | string[],
  options?: Options,
): Promise<ResultFor<Options, GenerateAnswer>> {
  return rejectIfPluginsBlock<unknown>((await useOperations()).generate({ ...options, routes })) as never
}

/** Invalidates the stored pages that have any of the given tags, and renders them again. */
export async function invalidateTags<const Options extends InvalidateOptions = object>(
  tags: string | string[],
  options?: Options,
): Promise<ResultFor<Options, InvalidateAnswer>> {
  return rejectIfPluginsBlock<unknown>((await useOperations()).invalidate({ ...options, tags })) as never
}

/** Invalidates the stored pages at the given routes, and renders them again. `/docs/**` selects `/docs` and all routes below it. */
export async function invalidateRoutes<const Options extends InvalidateOptions = object>(
  routes: string | string[],
  options?: Options,
): Promise<ResultFor<Options, InvalidateAnswer>> {
  return rejectIfPluginsBlock<unknown>((await useOperations()).invalidate({ ...options, routes })) as never
}

/**
 * Invalidates the stored pages that fetched any of the given URLs while rendering, and renders them again. A URL matches with any query,
 * and may end in `/**` to include all URLs below it.
 */
export async function invalidateSources<const Options extends InvalidateOptions = object>(
  sources: string | string[],
  options?: Options,
): Promise<ResultFor<Options, InvalidateAnswer>> {
  return rejectIfPluginsBlock<unknown>((await useOperations()).invalidate({ ...options, sources })) as never
}

/** Deletes the stored pages at the given routes, with their files and tags. A later visit stores a page again. */
export async function deleteRoutes(routes: string | string[]): Promise<DeleteAnswer> {
  return (await useOperations()).delete({ routes })
}
