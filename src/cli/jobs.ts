import { setTimeout as sleep } from 'node:timers/promises'
import { count, nameOf, plural } from '../runtime/dashboard/format.js'
import type { GenerateAnswer, JobAnswer } from '../runtime/model/answers'
import type { JobInfo } from '../runtime/observe/types'
import type { JitError } from '../runtime/utils/errors'
import type { Client } from './client'
import type { Report } from './command'
import { Progress } from './progress'

const LONGEST_POLL_MS = 250
/** A job outlives a restart of its server, so the command waits for one. */
const OUTAGE_MS = 30_000
/** Half the API's limit on routes, which keeps long ones within its limit on bytes. */
const ROUTES_PER_CALL = 50_000

type Outcome = Omit<JobInfo, 'id' | 'state'> & { id?: string, warnings?: string[] }

export async function followJob(client: Client, id: string): Promise<JobInfo> {
  const progress = new Progress()
  let heardAt = Date.now()
  try {
    for (let pause = 10; ; pause = Math.min(pause * 2, LONGEST_POLL_MS)) {
      const job = await client.call<JobInfo>('GET', `/jobs/${encodeURIComponent(id)}`).catch((error: JitError) => {
        // The first call tells a wrong address at once.
        if (pause === 10 || error.statusCode < 500 || Date.now() - heardAt > OUTAGE_MS) throw error
      })
      if (job?.state === 'done') return job
      if (job) {
        heardAt = Date.now()
        progress.show(job)
      }
      await sleep(pause)
    }
  }
  finally {
    progress.clear()
  }
}

export function inCalls(routes: string[]): string[][] {
  return Array.from({ length: Math.ceil(routes.length / ROUTES_PER_CALL) || 1 }, (_, index) =>
    routes.slice(index * ROUTES_PER_CALL, (index + 1) * ROUTES_PER_CALL),
  )
}

export async function runJob(client: Client, path: string, fields: object): Promise<Outcome> {
  const answer = await client.call<JobAnswer | GenerateAnswer>('POST', path, { ...fields, wait: false })
  if ('job' in answer) return { ...await followJob(client, answer.job), warnings: answer.warnings }
  // A development server has no jobs, and answers with the results.
  const failures = answer.results.flatMap(({ route, success, error }) => success ? [] : [{ route, error: error! }])
  return { total: answer.results.length, done: answer.results.length, failed: failures.length, failures, warnings: answer.warnings }
}

export function reportJobs(jobs: Outcome[]): Report {
  const [total, failed] = (['total', 'failed'] as const).map(name => jobs.reduce((sum, job) => sum + job[name], 0)) as [number, number]
  const failures = jobs.flatMap(job => job.failures ?? [])
  const purgeError = jobs.find(job => job.purgeError)?.purgeError
  const warnings = jobs.flatMap(job => job.warnings ?? [])
  const ids = jobs.flatMap(job => job.id ?? [])
  const answer = { success: !failed && !purgeError, jobs: ids, total, failed, failures, purgeError, ...warnings.length && { warnings } }
  const lines = [
    ...warnings,
    ...failures.map(failure => `${nameOf(failure)}: ${failure.error}`),
    ...failed > failures.length ? [`…and ${count(failed - failures.length)} more.`] : [],
    ...purgeError ? [purgeError] : [],
    total ? `${plural(total - failed, 'page')} done${failed ? `, ${count(failed)} failed` : ''}.` : 'No stored page matched.',
  ]
  return { answer, lines }
}
