import { setImmediate as nextTurn } from 'node:timers/promises'

/** So many routes take a few milliseconds to check or to write. */
export const STEP = 500

/** The items, some at a time. Requests that came meanwhile are served between the steps. */
export async function* inSteps<T>(items: T[], size = STEP): AsyncGenerator<T[]> {
  for (let start = 0; start < items.length; start += size) {
    if (start) await nextTurn()
    yield items.slice(start, start + size)
  }
}

export async function mapInSteps<T, R>(items: T[], map: (item: T) => R): Promise<R[]> {
  const mapped: R[] = []
  for await (const some of inSteps(items)) mapped.push(...some.map(item => map(item)))
  return mapped
}
