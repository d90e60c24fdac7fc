import { randomUUID } from 'node:crypto'
import type { Selection } from '../../model/page'
import { inSteps } from '../../utils/steps'
import { markAhead } from '../marking'
import type { Invalidation, JobSelection } from '../registry/freshness'
import type { Job } from '../registry/jobs'
import type { Outdating } from '../registry/selecting'
import { routesIn, type Scan, scan, type ScannedPage } from '../scan'
import type { RedisLink } from './link'
import { toJob } from './records'

/** Records invalidations, and finds and outdates their pages. It needs only the link, so a machine can use it before it is ready. */
export class Selector {
  constructor(private readonly link: RedisLink) {}

  /** With a `clock`, as `createSharedJob`. */
  async record(invalidation: Invalidation, clock?: number): Promise<Job> {
    const { link } = this
    const { checks = [], secondPass, ...selection } = invalidation
    const marks = clock ? [] : await markAhead(invalidation, some => link.run('mark', { marks: some }))
    const bytes = [Buffer.from(JSON.stringify(selection))]
    return toJob(await link.run('invalidate', { id: randomUUID(), marks, checks, secondPass, clock }, { bytes }))
  }

  scan(selection: Selection, build = this.link.options.build): Scan {
    return scan(selection, async (ranges, after, limit) => {
      const [found, next] = await this.link.run<[ScannedPage[][], string?]>('readRanges', { build, ranges, after, limit })
      return { found, after: next }
    })
  }

  outdate({ id, clock }: Job, routes: string[], how: Outdating, build = this.link.options.build): Promise<void> {
    return this.link.run('outdate', { ...how, build, id, clock, routes })
  }

  async expireIn(build: string, job: Job, { skip, add = [], ...selection }: JobSelection): Promise<void> {
    const how = { expire: true, items: 'all' } as const
    const skipped = new Set(skip)
    for await (const groups of this.scan(selection, build)) {
      await this.outdate(job, routesIn(groups).filter(route => !skipped.has(route)), how, build)
    }
    for await (const some of inSteps(add)) await this.outdate(job, some, { ...how, creates: true }, build)
  }

  /** The caller waits only for its own build's job, so another build's pages expire. */
  async reachOtherBuilds(job: Job, selection: JobSelection, unmet: JobSelection): Promise<void> {
    for (const [build, isRun] of await this.link.run<[string, number][]>('otherBuilds')) {
      await this.expireIn(build, job, isRun ? selection : unmet)
      await this.link.run('handOver', { build, id: job.id, clock: job.clock, checks: job.checks })
    }
  }
}
