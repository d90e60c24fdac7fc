/** Spaces out the starts of renders, first come first served. */
export class Throttle {
  private readonly waiting: (() => void)[] = []
  private lastStart = 0
  private timer?: NodeJS.Timeout
  private intervalMs = 0
  pausedUntil = 0

  turn(): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.push(resolve)
      this.advance()
    })
  }

  space(intervalMs: number): void {
    this.intervalMs = intervalMs
    this.advance()
  }

  dismissAll(): void {
    for (const resolve of this.waiting.splice(0)) resolve()
  }

  private advance(): void {
    clearTimeout(this.timer)
    while (this.waiting.length) {
      const wait = Math.max(this.pausedUntil, this.lastStart + this.intervalMs) - Date.now()
      if (wait > 0) return void (this.timer = setTimeout(() => this.advance(), wait).unref())
      this.lastStart = Date.now()
      this.waiting.shift()!()
    }
  }
}
