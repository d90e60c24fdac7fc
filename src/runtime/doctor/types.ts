/** A `problem` gives visitors old or wrong pages, or loses data. A `warning` costs hits or may become one. A `note` may be meant. */
export type Level = 'problem' | 'warning' | 'note'

/** One cause, however many pages it has. */
export interface Finding {
  /** docs/doctor.md lists them. */
  kind: string
  level: Level
  title: string
  /** What follows from it. */
  detail: string
  /** What to do, and what to check first. It leads up to `config`, where there is one. */
  fix: string
  /**
   * A line for `nuxt.config` or the environment. Pasted as it is, it must give no visitor another page than the app would.
   * Advice that needs a check or a value of the owner's belongs in `fix`. docs/doctor.md names the one exception.
   */
  config?: string
  pages?: number
  /** A few of those pages. */
  routes?: string[]
}

export interface Diagnosis {
  /** Why the pages could not be looked at. */
  unexamined?: string
  /** The stored pages and variants that were looked at. */
  pages: number
  durationMs: number
  /** The worst first. */
  findings: Finding[]
}
