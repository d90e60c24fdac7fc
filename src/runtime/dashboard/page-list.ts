import type { PageInfo } from '../observe/types'
import { call } from './api'
import { badge, byId, fill, h, keepingFocus, notify, quiet, reporting } from './dom'
import { ageOf, count, size, valuesOf } from './format'

const PER_SCREEN = 25
const SEARCH_DEBOUNCE_MS = 150

const routeField = byId<HTMLInputElement>('route')
const tagField = byId<HTMLInputElement>('tag')
const tagButton = byId<HTMLButtonElement>('invalidate-tag')

/** The searchable, paginated table of the site's pages. */
export class PageList {
  /** The pagination cursor of each screen of results up to the current one, so that "Previous" can go back. */
  private cursors = ['']
  private latestRequestId = 0

  constructor(private readonly select: (route: string) => Promise<void>) {
    let debounceTimer: number | undefined
    const search = reporting(() => this.turnTo(['']))
    byId('search').addEventListener('input', () => {
      clearTimeout(debounceTimer)
      debounceTimer = window.setTimeout(search, SEARCH_DEBOUNCE_MS)
    })
    byId('search').addEventListener('submit', (event) => {
      event.preventDefault()
      search()
    })
    tagButton.addEventListener('click', reporting(async () => {
      await call('POST', '/invalidate', { tags: [tagField.value], wait: false })
      notify(`The pages tagged ${tagField.value} are being rendered again.`)
    }))
    document.addEventListener('keydown', (event) => {
      if (event.key !== '/' || event.target instanceof HTMLInputElement) return
      event.preventDefault()
      routeField.select()
    })
  }

  showTag(tag: string): Promise<void> {
    routeField.value = ''
    tagField.value = tag
    tagField.focus()
    return this.turnTo([''])
  }

  private turnTo(cursors: string[]): Promise<void> {
    this.cursors = cursors
    return this.load()
  }

  async load(): Promise<void> {
    const requestId = ++this.latestRequestId
    const [search, tag] = [routeField.value.trim(), tagField.value]
    tagButton.disabled = !tag
    const query = new URLSearchParams({ search, tag, cursor: this.cursors.at(-1)!, limit: String(PER_SCREEN) })
    const { routes, cursor } = await call<{ routes: PageInfo[], cursor: string | null }>('GET', `/routes?${query}`)
    if (requestId === this.latestRequestId) keepingFocus(byId('pages'), () => this.draw(routes, cursor, search))
  }

  private draw(routes: PageInfo[], cursor: string | null, search: string): void {
    const skipped = (this.cursors.length - 1) * PER_SCREEN
    const isUnlisted = search.startsWith('/') && !routes.some(page => page.route === search)
    fill(byId('rows'), ...routes.map(page => this.row(page)))
    fill(byId('more'),
      quiet(routes.length ? `${count(skipped + 1)} to ${count(skipped + routes.length)}` : 'No page found'),
      isUnlisted
      && !cursor
      && h('button', { className: 'link', onclick: reporting(() => this.select(search)) }, `Why is ${search} not listed?`),
      h(
        'span',
        {},
        h('button', { disabled: !skipped, onclick: reporting(() => this.turnTo(this.cursors.slice(0, -1))) }, 'Previous'),
        ' ',
        h('button', { disabled: !cursor, onclick: reporting(() => this.turnTo([...this.cursors, cursor!])) }, 'Next'),
      ),
    )
  }

  private row({ route, variant, state, renderedAt, bytes, tags, learnedTags }: PageInfo): HTMLElement {
    return h('tr', {},
      h('td', {}, h('button', { className: 'link', onclick: reporting(() => this.select(route)) }, route), variant && quiet(` ${valuesOf(variant)}`)),
      h('td', {}, badge(state)),
      h('td', { className: 'number' }, renderedAt ? ageOf(renderedAt) : '–'),
      h('td', { className: 'number wide' }, bytes ? size(bytes) : '–'),
      h('td', { className: 'number wide' }, count(tags.length + learnedTags.length)),
    )
  }
}
