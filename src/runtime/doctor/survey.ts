import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Conditions } from '../model/conditions'
import type { Copy } from '../model/page'
import { type Reason, writeOf } from '../model/reasons'
import { hostsIn, sortTags } from '../model/recorded-tags'
import { isVariant, pageOf, variantsPrefixOf } from '../model/variants'
import type { SurveyedPage } from '../store/registry/survey'
import type { Examined } from './examined'
import { ReasonTally, Tally } from './tally'
import { WriteTally } from './writes'

/** So many take about two milliseconds. */
const PAGES_A_STEP = 200
const TAGS_SAMPLED = 3
/** Nothing retries a page that was never stored, so its failure is news only for a while. */
const FAILURE_KEPT_MS = 600_000

const LISTS = ['liveCookies', 'liveHeaders', 'varyCookies', 'varyHeaders'] as const
const FLAGS = ['anyCookie', 'anyHeader', 'device', 'language', 'accept', 'host'] as const

export type Read = typeof LISTS[number] | typeof FLAGS[number] | 'middlewareHeaders' | 'middlewareAlways'

/** All pages, grouped by what there is to say of them. */
export class PageSurvey {
  copies = 0
  /** By a `Read`, a space and the name that was read. */
  readonly reads = new Tally()
  readonly contexts = new Tally()
  readonly atVariantLimit = new Tally()
  readonly failing = new ReasonTally()
  readonly unstored = new ReasonTally()
  readonly writes = new WriteTally()
  /** Pages without a tag, by the origin of a source. Visits refresh the second kind. */
  readonly frozen = new Tally()
  readonly timed = new Tally()
  /** One for each way in which tags start. */
  readonly sampleTags = new Map<string, string>()
  /** A page that any CDN may keep, and that has no `cache-control` of its own. */
  sharedPage?: string
  private variants = { prefix: '', count: 0 }

  constructor(private readonly site: Examined) {}

  /** Reads every record, in steps between which requests are served. */
  async run(): Promise<this> {
    for (let after: string | undefined = ''; after !== undefined; await nextTurn()) {
      const pages: SurveyedPage[] = await this.site.registry.survey(after, PAGES_A_STEP)
      for (const page of pages) this.add(page)
      after = pages[PAGES_A_STEP - 1]?.route
    }
    await this.addNotes()
    return this
  }

  private add(page: SurveyedPage): void {
    const { route, copy, reason, failures } = page
    if (reason) this.addReason(route, reason, failures > 0)
    this.countVariant(route)
    if (!copy) return
    this.copies++
    this.addRenewal(page, copy)
    if (copy.conditions) this.addReads(route, copy.conditions)
    else if (!copy.headers['cache-control'] && !copy.expiresAt && !copy.nonce) this.sharedPage ??= pageOf(route)
  }

  private addReason(route: string, reason: Reason, hasFailed = false): void {
    const write = hasFailed ? undefined : writeOf(reason)
    if (write) this.writes.add(route, write)
    else this[hasFailed ? 'failing' : 'unstored'].add(reason, route)
  }

  private countVariant(route: string): void {
    if (!isVariant(route)) return
    const prefix = variantsPrefixOf(route)
    if (prefix !== this.variants.prefix) this.variants = { prefix, count: 1 }
    if (++this.variants.count === this.site.options.maxVariants) this.atVariantLimit.add('', route)
  }

  private addRenewal({ route, isTagged, tag, sourceTag }: SurveyedPage, { maxAge, expiresAt }: Copy): void {
    if (isTagged) return this.sampleTag(tag)
    const { site, hasDefaultRule, options } = this.site
    const [source = ''] = sourceTag ? hostsIn([sourceTag]) : []
    // What the build prerendered is meant to last until the next.
    if (expiresAt || site.isBuilt(pageOf(route))) return
    if (!maxAge) this.frozen.add(source, route)
    else if (source && hasDefaultRule && maxAge === options.refreshUntagged) this.timed.add(source, route)
  }

  private sampleTag(tag?: string): void {
    if (!tag || this.sampleTags.size >= TAGS_SAMPLED) return
    const [name] = Object.values(sortTags([tag])).flat()
    if (name) this.sampleTags.set(name.slice(0, 3), name)
  }

  private addReads(route: string, conditions: Conditions): void {
    const add = (read: Read, name = ''): void => this.reads.add(`${read} ${name}`, route)
    for (const list of LISTS) conditions[list]?.forEach(name => add(list, name))
    for (const flag of FLAGS) if (conditions[flag]) add(flag)
    const { always, headers = [] } = conditions.middleware ?? {}
    if (always) add('middlewareAlways', always)
    else headers.forEach(name => add('middlewareHeaders', name))
  }

  /** Pages that were never stored have no record. Where one has, it is newer than the note. */
  private async addNotes(): Promise<void> {
    const { notebook, registry } = this.site
    const latest = new Map((await notebook.read('render')).map(note => [note.route, note]))
    const notes = [...latest.values()].sort((a, b) => a.route < b.route ? -1 : 1)
    const records = await Promise.all(notes.map(({ route }) => registry.page(route)))
    for (const [index, { route, reason, hasFailed, time }] of notes.entries()) {
      if (!reason || records[index] || (hasFailed && time < Date.now() - FAILURE_KEPT_MS)) continue
      this.addReason(route, reason, hasFailed)
    }
    for (const { route, reason } of await notebook.read('context')) this.contexts.add(reason, route)
  }
}
