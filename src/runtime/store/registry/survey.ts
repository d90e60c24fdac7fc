import type { Page } from '../../model/page'
import type { Reason } from '../../model/reasons'

export interface SurveyedPage extends Pick<Page, 'route' | 'copy' | 'failures'> {
  /** Why the last render failed, or why the page is not stored. */
  reason?: Reason
  /** It has a tag by which an invalidation or a webhook finds it. */
  isTagged: boolean
  /** For some pages: such a tag, as it is recorded. */
  tag?: string
  /** For a page that is not tagged: a source's tag. */
  sourceTag?: string
}

/** What a process has seen, and the pages' records do not show. */
export interface Note {
  kind: string
  /** The same text again only renews the time. */
  text: string
  time: number
}

/** Of each kind, the newest. */
export const NOTES_KEPT = 1000

/** What the doctor reads. */
export interface Survey {
  /** In the order of routes. */
  survey(after: string, limit: number): Promise<SurveyedPage[]>
  hasAnyTag(tags: string[]): Promise<boolean>
  addNotes(notes: Note[]): Promise<void>
  /** Those of this build, the oldest first. */
  notes(kind: string): Promise<Note[]>
}
