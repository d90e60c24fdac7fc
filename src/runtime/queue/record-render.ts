import { reasonOf, REASONS } from '../model/reasons'
import { refusedTag, servedTag } from '../model/recorded-tags'
import type { Rendered } from '../render/rendered'
import { isAnswerTag, tagsOfLostEntries } from '../sources/answer-tags'
import type { PageStore } from '../store/page-store'
import type { Attempt, PageReader, PageWriter } from '../store/registry/pages'
import { type Outcome, toStored } from './queue'

export interface RecordDeps {
  registry: PageReader & PageWriter
  store: PageStore
  /** Seconds. */
  refreshUntagged?: number | false
}

/** A source that refuses this page and did not before, as when its token has expired. */
async function findNewRefusal(route: string, { refusals = [] }: Rendered, registry: PageReader): Promise<string | undefined> {
  const known = refusals.length ? await registry.tagsOf(route) : []
  const hasCopy = refusals.some(([, { tag }]) => tag) && !!(await registry.page(route))?.copy
  const outage = refusals.find(([source, { isSuspect, tag }]) => tag
    ? hasCopy && !known.includes(tag)
    : !known.includes(refusedTag(source)) && (isSuspect || known.includes(servedTag(source))))
  return outage?.[1].error
}

/** Whether a request that found something for the page's last copy now finds nothing. */
async function hasLostEntry(route: string, { tags }: Rendered, registry: PageReader): Promise<boolean> {
  const lost = tagsOfLostEntries(tags)
  return lost.length > 0 && (await registry.tagsOf(route)).some(tag => lost.includes(tag))
}

/** Corrects the verdict on a render by what is known of the page's last copy. */
async function compareWithCopy(route: string, rendered: Rendered, registry: PageReader): Promise<Rendered> {
  const { tags, traffic } = rendered
  const outage = rendered.kind === 'failed' ? undefined : await findNewRefusal(route, rendered, registry)
  const result: Rendered = outage ? { kind: 'failed', tags, traffic, error: outage } : rendered
  // Whatever else has failed, a copy that shows a withdrawn entry is not a good one.
  if (result.kind !== 'failed' || !await hasLostEntry(route, result, registry)) return result
  return { ...result, kind: 'gone', ...reasonOf(REASONS.withdrawn()) }
}

/** Takes a render into the store. Nothing if it was superseded. */
export async function recordRender(
  attempt: Attempt,
  judged: Rendered,
  cause: string | undefined,
  { registry, store, refreshUntagged }: RecordDeps,
): Promise<Outcome | undefined> {
  const rendered = await compareWithCopy(attempt.route, judged, registry)
  const { tags } = rendered
  if (rendered.kind === 'failed') return rendered as Outcome
  if (rendered.kind !== 'content') {
    // A page without a copy gathers the tags of all its renders, and its answers must stay those of its last copy.
    return { ...rendered, removed: await registry.withdraw(attempt, tags.filter(tag => !isAnswerTag(tag)), reasonOf(rendered)) }
  }
  if (!rendered.isPage && !attempt.pinned && !await registry.page(attempt.route)) {
    return { kind: 'private', tags, ...REASONS.notAPage() }
  }
  const isRefreshed = refreshUntagged && rendered.isUntagged && !attempt.pinned && !await registry.isPinned(attempt.route)
  // No webhook tells when a field's error has passed.
  const mayHaveGap = refreshUntagged && !rendered.content.maxAge && rendered.refusals?.some(([, { mayPass }]) => mayPass)
  const content = { ...rendered.content, cause, ...(isRefreshed || mayHaveGap) && { maxAge: refreshUntagged } }
  const verdict = await store.commit(attempt, content, tags)
  if (verdict === 'stored') return { ...toStored(rendered), ...isRefreshed && { refreshedAfter: refreshUntagged } }
  if (verdict === 'deleted') return { kind: 'deleted', tags, error: 'It was deleted after this render was asked for.' }
}
