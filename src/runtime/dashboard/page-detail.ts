import type { PageInfo } from '../observe/types'
import type { GenerateAnswer } from '../types'
import { call } from './api'
import { badge, byId, fill, h, notify, quiet, reporting } from './dom'
import { ageOf, size } from './format'

const MEANINGS: Partial<Record<PageInfo['state'], string>> = {
  fresh: 'No invalidation has named it or its tags since its render.',
  stale: 'A new render is due. Visitors get this copy meanwhile.',
  expired: 'A new render is due. Visitors wait for it.',
  pending: 'It is waiting for its first render.',
  failed: 'Its last render failed, and is retried.',
  removed: 'It is gone or private. Its tags are kept.',
}

const panel = byId('page')

export interface DetailActions {
  showTag: (tag: string) => Promise<void>
  changed: () => Promise<void>
}

const fact = (name: string, ...value: (Node | string)[]): HTMLElement[] => [h('dt', {}, name), h('dd', {}, ...value)]

/** `tried` is what a render has just said of a page that is not stored. */
export async function showPage(route: string, actions: DetailActions, tried?: Partial<PageInfo>): Promise<void> {
  const page = await call<PageInfo>('GET', `/_jit/page?${new URLSearchParams({ route })}`)
  const isKnown = page.state !== 'unstored'
  const { state, renderedAt, bytes, tags, error } = isKnown ? page : { ...page, ...tried }

  const act = (work: () => Promise<Partial<PageInfo> | undefined>): (() => void) => reporting(async () => {
    await showPage(page.route, actions, await work())
    await actions.changed()
  })
  const render = (path: string): (() => void) => act(async () => {
    notify(`Rendering ${page.route}…`)
    const { results, success, purgeError } = await call<GenerateAnswer>('POST', path, { routes: [page.route] })
    const [result] = results
    notify(success ? `${page.route} was rendered.` : purgeError ?? `${page.route} was not stored.`)
    return { tags: result?.cacheTags ?? [], error: result?.error ?? page.error }
  })
  const remove = act(async () => {
    if (!confirm(`Delete the stored copy of ${page.route}? Its next visit stores it again.`)) return
    await call('DELETE', '/route', { routes: [page.route] })
    notify(`${page.route} was deleted.`)
    return undefined
  })

  fill(panel,
    h('div', { className: 'row' }, h('h2', {}, page.route), badge(state)),
    h('dl', {},
      ...MEANINGS[state] ? fact('State', MEANINGS[state]) : [],
      ...renderedAt ? fact('Rendered', `${ageOf(renderedAt)} ago `, quiet(`${new Date(renderedAt).toLocaleString()}, ${size(bytes)}`)) : [],
      ...error ? fact(state === 'failed' ? 'Last error' : 'Not stored', h('span', { className: state === 'failed' ? 'problem' : '' }, error)) : [],
      ...fact('Tags', tags.length ? h('div', { className: 'chips' }, ...tags.map(tag => h('button', { onclick: reporting(() => actions.showTag(tag)) }, tag))) : quiet('None')),
    ),
    h('footer', {},
      h('button', { className: 'primary', onclick: render(isKnown ? '/invalidate' : '/generate') }, isKnown ? 'Invalidate' : 'Generate'),
      isKnown && h('button', { className: 'danger', onclick: remove }, 'Delete'),
      h('button', { onclick: close }, 'Close'),
    ),
  )
  panel.hidden = false
  panel.focus()
}

function close(): void {
  panel.hidden = true
  byId('route').focus()
}

panel.addEventListener('keydown', event => event.key === 'Escape' && close())
