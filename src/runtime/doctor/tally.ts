import { causeKeyOf, type Reason } from '../model/reasons'
import { splitQuery } from '../model/route'
import { isPlainRoute, pageOf } from '../model/variants'

const EXAMPLES = 3
/** Names and errors come from outside, so they may all differ. */
export const MOST_CAUSES = 200

/** The pages that have one cause in common. Its size does not grow with them. */
export class Group<Sample = string> {
  readonly examples: string[] = []
  /** What the paths of all its pages start with. */
  commonStart?: string
  private plain = 0
  private withCopies = 0
  private lastWithCopies?: string

  /** `sample` is the cause as the first page had it. */
  constructor(readonly sample: Sample) {}

  /** A page's further copies come in a row, though not next to the plain one. They seldom have a cause that it lacks. */
  get pages(): number {
    return Math.max(this.plain, this.withCopies)
  }

  add(route: string): void {
    const page = pageOf(route)
    if (isPlainRoute(route)) this.plain++
    else if (page !== this.lastWithCopies) [this.withCopies, this.lastWithCopies] = [this.withCopies + 1, page]
    if (this.examples.length < EXAMPLES && !this.examples.includes(page)) this.examples.push(page)
    this.commonStart ??= `${splitQuery(page)[0]}/`
    while (!page.startsWith(this.commonStart) && `${page}/` !== this.commonStart) this.commonStart = this.commonStart.slice(0, -1)
  }
}

/** Pages by cause. */
export class Tally extends Map<string, Group> {
  add(cause: string, route: string): void {
    if (!this.has(cause) && this.size < MOST_CAUSES) this.set(cause, new Group(cause))
    this.get(cause)?.add(route)
  }
}

/** Pages that are not stored, by cause. */
export class ReasonTally extends Map<string, Group<Reason>> {
  add(reason: Reason, route: string): void {
    const cause = causeKeyOf(reason)
    if (!this.has(cause) && this.size < MOST_CAUSES) this.set(cause, new Group(reason))
    this.get(cause)?.add(route)
  }
}
