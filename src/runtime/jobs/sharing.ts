import type { JobSelection } from '../store/registry/freshness'
import type { JobTotals } from '../store/registry/jobs'
import { type Ranking, termsOf } from '../store/scan'
import { type Hold, Overlaps } from './overlaps'

/** A term with fewer pages is never shared. */
const BROAD_FROM = 50
/** Past so many terms, a call is a program's list and no storm. */
const MOST_TERMS = 200
const [JOBS_ON_ONE_TERM, JOBS_ON_BROAD_TERMS] = [2, 4]
/** Stands for all broad terms, as different ones may well have the same pages. */
const CROWD = 'crowd'

/** `store/scan.ts` names tags and prefixes alike. */
const termOfGuard = (guard: string): string => `guard:${guard}`

const namesOf = (kind: string, terms: string[]): string[] =>
  terms.filter(term => term.startsWith(`${kind}:`)).map(term => term.slice(kind.length + 1))

const selectionOf = (terms: string[]): JobSelection => ({ tags: namesOf('tag', terms), prefixes: namesOf('prefix', terms) })

const largest = (sizes: Map<string, number>): number => [...sizes.values()].reduce((most, size) => Math.max(most, size), 0)

/** What a job does itself, and what it leaves to jobs that it shares with others. */
export interface Division {
  own: JobSelection
  ranking: Ranking
  guards: string[]
  left: JobSelection
  /** All but what an earlier job has selected too. */
  unmet: JobSelection
  shared: Promise<JobTotals>[]
  /** Tell it how many pages the checks found to hold an old answer. */
  onChanged: (pages: number) => void
}

export interface Applicant<Run> {
  run: Run
  selection: JobSelection
  guards: string[]
  /** Its caller is told of each page, and so must not share a job that has others. */
  isRead: boolean
  /** A shared job comes with its hold, and shares no further. */
  hold?: Hold
}

export interface SharingDeps<Run> {
  rank: (selection: JobSelection) => Promise<Ranking>
  runShared: (members: Run[], selection: JobSelection, guards: string[], hold: Hold) => Promise<JobTotals>
  broadFrom?: number
}

/** Merges the invalidations of a storm. */
export class Sharing<Run> {
  private readonly terms: Overlaps<Run, JobTotals>
  private readonly crowd: Overlaps<{ run: Run, terms: string[] }, JobTotals>
  private readonly broadFrom: number

  constructor(private readonly deps: SharingDeps<Run>) {
    const { runShared, broadFrom = BROAD_FROM } = deps
    this.broadFrom = broadFrom
    this.terms = new Overlaps(
      (runs, hold) => runShared(runs, selectionOf(hold.terms), namesOf('guard', hold.terms), hold),
      JOBS_ON_ONE_TERM,
      broadFrom,
    )
    this.crowd = new Overlaps((members, hold) => {
      const terms = [...new Set(members.flatMap(member => member.terms))]
      return runShared(members.map(({ run }) => run), selectionOf(terms), [], hold)
    }, JOBS_ON_BROAD_TERMS)
  }

  /** Has `work` do the job's own part, and answers with the shared jobs that do the rest. */
  async withOwnPart(applicant: Applicant<Run>, work: (division: Division) => Promise<void>): Promise<Promise<JobTotals>[]> {
    const holds = applicant.hold ? [applicant.hold] : []
    try {
      const division = await this.divide(applicant, holds)
      await work(division)
      return division.shared
    }
    finally {
      for (const hold of holds) hold.release()
    }
  }

  private async divide({ run, selection, guards, isRead, hold: given }: Applicant<Run>, holds: Hold[]): Promise<Division> {
    const { rank } = this.deps
    const terms = termsOf(selection)
    const shared = new Map<string, Promise<JobTotals>>()
    const mayShare = !given && !selection.skip?.length && terms.length <= MOST_TERMS
    const ownPart = (): JobSelection =>
      shared.size ? { ...selection, all: false, ...selectionOf(terms.filter(term => !shared.has(term))) } : selection
    const measure = (sizes: Map<string, number>): void => holds.forEach(hold => hold.measure(sizes))

    if (mayShare) {
      const taken = await this.terms.divide(terms, guards.map(termOfGuard), run)
      holds.push(taken.hold)
      for (const [term, result] of taken.shared) shared.set(term, result)
    }
    const unmet = ownPart()
    let ranking = await rank(unmet)
    const sizes = new Map(ranking.sizes).set(CROWD, largest(ranking.sizes))
    measure(sizes)

    const broad = terms.filter(term => (ranking.sizes.get(term) ?? 0) >= this.broadFrom)
    if (mayShare && !isRead && broad.length) {
      const taken = await this.crowd.divide([], [CROWD], { run, terms: broad })
      const result = taken.shared.get(CROWD)
      holds.push(taken.hold)
      taken.hold.measure(sizes)
      for (const term of result ? broad : []) shared.set(term, result!)
      if (result) ranking = await rank(ownPart())
    }
    return {
      own: ownPart(),
      ranking,
      unmet,
      guards: guards.filter(guard => !shared.has(termOfGuard(guard))),
      left: selectionOf([...shared.keys()]),
      shared: [...new Set(shared.values())],
      onChanged: pages => measure(new Map(guards.map(guard => [termOfGuard(guard), pages]))),
    }
  }
}
