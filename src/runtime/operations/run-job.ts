import { failureOf, type ItemReport } from '../jobs/item-report'
import type { JobAnswer, RouteFailure } from '../model/answers'
import { newTrigger } from '../observe/events'
import type { Subject, Trigger } from '../observe/types'
import type { Job, Jobs } from '../store/registry/jobs'
import type { OperationStorage } from './deps'

interface Caller<Answer> {
  wait: boolean
  /** A hook wants the results. */
  isRead: boolean
  origin?: Trigger
  subject?: Subject
  /** Told whether the job has any page. */
  onSelected?: (hasPages: boolean) => void
  conclude: (reports: ItemReport[]) => Promise<Answer>
}

const nameOf = ({ route, variant }: Omit<RouteFailure, 'error'>): string => variant ? JSON.stringify([route, variant]) : route

/** Another process may have taken this one for dead, and done a part of its job. */
async function failedElsewhere({ id }: Job, reports: ItemReport[], registry: Jobs): Promise<ItemReport[]> {
  const failures = (await registry.job(id))?.failures ?? []
  const reported = new Set(failures.length ? reports.flatMap(report => failureOf(report) ?? []).map(nameOf) : [])
  return failures
    .filter(failure => !reported.has(nameOf(failure)))
    .map(failure => ({ kind: 'failed', result: { ...failure, success: false, cacheTags: [], learnedTags: [], discoveredRoutes: [] } }))
}

/** Runs a call's job, and answers the call. Without a reader for the results none are kept, so a background job's memory stays flat. */
export async function runJobAndRespond<Answer extends object>(
  job: Job,
  { wait, isRead, origin = newTrigger('server code'), subject, onSelected, conclude }: Caller<Answer>,
  { registry, runner }: OperationStorage,
): Promise<Answer | JobAnswer> {
  // A page may be an item of the job and of one that it shares with others.
  const byCopy = new Map<string, ItemReport>()
  const hasReader = wait || isRead
  const answer = runner
    .run(job, { origin, subject, onItem: hasReader ? report => byCopy.set(nameOf(report.result), report) : undefined })
    .then(async (purgeError) => {
      const reports = [...byCopy.values()]
      if (hasReader) reports.push(...await failedElsewhere(job, reports, registry))
      return { ...await conclude(reports), ...purgeError && { success: false, purgeError } }
    })
  // The job's log event tells of an interruption.
  answer.catch(() => {})
  const hasPages = await runner.acknowledged(job)
  onSelected?.(hasPages)
  return wait ? answer : { success: true, job: job.id }
}
