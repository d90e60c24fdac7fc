/** An in-process lock for each key: tasks with the same key run one at a time, in the order in which they were added. */
export class KeyLock {
  private readonly tails = new Map<string, Promise<unknown>>()

  run<T>(key: string, task: () => Promise<T>): Promise<T> {
    const result = (this.tails.get(key) ?? Promise.resolve()).then(task)
    const release = (): void => {
      if (this.tails.get(key) === tail) this.tails.delete(key)
    }
    const tail = result.then(release, release)
    this.tails.set(key, tail)
    return result
  }
}
