import type { RouteFailure } from '../model/answers'
import type { Events } from '../observe/events'
import type { Subject, Trigger } from '../observe/types'
import { FAILURES_KEPT, type Job } from '../store/registry/jobs'
import { describeError } from '../utils/errors'
import { failureOf, type ItemReport } from './item-report'

/**
 * Runs `work`, and then logs how many pages the job stored, removed and failed to render. `work` passes each page's report to `count`, and
 * returns the error message if a CDN purge failed.
 */
export async function logJob(
  job: Job,
  about: Trigger & Subject,
  events: Pick<Events, 'emit'>,
  work: (count: (report: ItemReport) => void) => Promise<string | undefined>,
): Promise<string | undefined> {
  const start = performance.now()
  const counts = { stored: 0, removed: 0, failed: 0 }
  const failures: RouteFailure[] = []
  function emit(error?: string, fix?: string): void {
    const success = !error && !counts.failed
    events.emit({ type: 'job', job: job.id, ...about, success, counts, failures, error, fix, durationMs: performance.now() - start })
  }
  try {
    const purgeError = await work((report) => {
      const failure = failureOf(report)
      if (failure && ++counts.failed <= FAILURES_KEPT) failures.push(failure)
      if (report.kind === 'stored') counts.stored++
      if (report.removed) counts.removed++
    })
    emit(purgeError)
    return purgeError
  }
  catch (error) {
    emit(`It was interrupted: ${describeError(error)}`, 'It is resumed by itself.')
    throw error
  }
}
