import { setImmediate as nextTurn } from 'node:timers/promises'

/** The default number of items in one batch. Validating or writing this many routes takes a few milliseconds. */
export const STEP = 500

/** Yields the items in batches. The event loop runs between batches, so that a long list does not block requests. */
export async function* inSteps<T>(items: T[], size = STEP): AsyncGenerator<T[]> {
  for (let start = 0; start < items.length; start += size) {
    if (start) await nextTurn()
    yield items.slice(start, start + size)
  }
}

export async function mapInSteps<T, R>(items: T[], map: (item: T) => R): Promise<R[]> {
  const mapped: R[] = []
  for await (const batch of inSteps(items)) mapped.push(...batch.map(item => map(item)))
  return mapped
}
