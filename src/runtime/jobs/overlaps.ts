/*
 * A term is a part of an invalidation that many pages share: a tag, a prefix, or a CMS's lists. A few jobs may
 * work on one term at once. Further ones leave it to one shared job, which starts a little later. So the pages
 * of a term are listed once for a whole run of events, not once for each.
 */

/** The shared job waits at most this long, so that the most visited pages need not wait for a large job's end. */
const [SHORTEST_WAIT_MS, WAIT_MS_A_PAGE] = [500, 2]

interface Term<Member, Result> {
  workers: number
  size: number
  /** Settles once `size` is known. */
  sized: Promise<void>
  setSized: () => void
  takenAt: number
  next?: { members: Member[], result: Promise<Result>, start: () => void }
}

/** A job's hold on the terms that it works on itself. */
export interface Hold {
  terms: string[]
  /** `sizes` has the number of pages of each term that has any. */
  measure(sizes: Map<string, number>): void
  release(): void
}

/** Which of this process's jobs work on which term. */
export class Overlaps<Member, Result> {
  private readonly terms = new Map<string, Term<Member, Result>>()

  /** `runShared` must release its hold. A term with fewer pages than `broadFrom` is never shared. */
  constructor(
    private readonly runShared: (members: Member[], hold: Hold) => Promise<Result>,
    private readonly mostAtOnce: number,
    private readonly broadFrom = 0,
  ) {}

  /** Takes each term, or joins the job that will do it. `alwaysBroad` are terms whose size shows only at their job's end. */
  async divide(names: string[], alwaysBroad: string[], member: Member): Promise<{ hold: Hold, shared: Map<string, Promise<Result>> }> {
    const sizing = names.flatMap(name => this.terms.get(name)?.sized ?? [])
    if (sizing.length) await Promise.all(sizing)
    const shared = new Map<string, Promise<Result>>()
    for (const name of [...names, ...alwaysBroad]) {
      const term = this.terms.get(name)
      if (!term || (term.size < this.broadFrom && !alwaysBroad.includes(name))) continue
      if (term.next || (term.workers >= this.mostAtOnce && this.waitOf(term) > 0)) shared.set(name, this.join(name, term, member))
    }
    return { shared, hold: this.take([...names, ...alwaysBroad].filter(name => !shared.has(name))) }
  }

  private waitOf({ takenAt, size }: Term<Member, Result>): number {
    return takenAt + Math.max(SHORTEST_WAIT_MS, size * WAIT_MS_A_PAGE) - Date.now()
  }

  private join(name: string, term: Term<Member, Result>, member: Member): Promise<Result> {
    if (!term.next) {
      const members: Member[] = []
      let start!: () => void
      const result = new Promise<Result>((resolve) => {
        const timer = setTimeout(() => start(), this.waitOf(term)).unref()
        start = () => {
          clearTimeout(timer)
          term.next = undefined
          resolve(this.runShared(members, this.take([name])))
        }
      })
      // Its members come to wait for it only after their own work.
      result.catch(() => {})
      term.next = { members, result, start }
    }
    term.next.members.push(member)
    return term.next.result
  }

  private take(names: string[]): Hold {
    const held = new Map(names.map((name) => {
      let setSized!: () => void
      const term = this.terms.get(name) ?? { workers: 0, size: 0, takenAt: 0, sized: new Promise(done => setSized = done), setSized }
      this.terms.set(name, Object.assign(term, { workers: term.workers + 1, takenAt: Date.now() }))
      return [name, term]
    }))
    return {
      terms: names,
      measure: (sizes) => {
        for (const [name, term] of held) {
          term.size = sizes.get(name) ?? term.size
          term.setSized()
        }
      },
      release: () => {
        for (const [name, term] of held) {
          held.delete(name)
          term.setSized()
          if (--term.workers < this.mostAtOnce) term.next?.start()
          if (!term.workers) this.terms.delete(name)
        }
      },
    }
  }
}
