import { count, duration } from '../runtime/dashboard/format.js'
import type { JobInfo } from '../runtime/observe/types'

const BAR_WIDTH = 24
/** How long to wait before drawing the bar, so that a quick job shows none. */
const QUIET_MS = 400
const LINE_EVERY_MS = 2000

/** Shows a job's progress: as a bar on a terminal, and otherwise as plain lines. It writes to stderr, so stdout has only the result. */
export class Progress {
  private readonly start = Date.now()
  private doneAtStart?: number
  private shownAt = this.start

  show({ done, total, failed }: JobInfo): void {
    const { stderr } = process
    const elapsed = Date.now() - this.start
    const rate = (done - (this.doneAtStart ??= done)) / elapsed * 1000
    if (stderr.isTTY ? elapsed < QUIET_MS : Date.now() - this.shownAt < LINE_EVERY_MS) return
    this.shownAt = Date.now()
    const text = [
      `${count(done)} of ${count(total)}`,
      failed && `${count(failed)} failed`,
      rate && `${rate.toFixed(rate < 10 ? 1 : 0)}/s, ${duration(((total - done) / rate) * 1000)} left`,
    ]
      .filter(Boolean)
      .join(', ')
    const filled = Math.round((BAR_WIDTH * done) / (total || 1))
    stderr.write(
      stderr.isTTY ? `\r${`${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')} ${text}`.slice(0, (stderr.columns || 80) - 1)}\x1B[K` : `${text}\n`,
    )
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1B[K')
  }
}
