import { writeOf } from '../model/reasons'
import { SENDS_WRITES } from '../model/recorded-tags'
import type { Rendered } from '../render/rendered'
import type { RenderParams, RenderRunner } from '../render/runner'
import type { PageReader } from '../store/registry/pages'

interface Deps {
  registry: PageReader
  render: RenderRunner['render']
}

/**
 * Returns true if this render may send write requests, because the page sent them when `generate` stored it. The exception is a visit to a
 * page that can no longer be stored: that visitor gets a live render afterwards, so each write would be sent twice.
 */
async function maySendAgain(route: string, isInJob: boolean, registry: PageReader): Promise<boolean> {
  const [page, tags] = await Promise.all([registry.page(route), registry.tagsOf(route)])
  return !!page && tags.includes(SENDS_WRITES) && (isInJob || !page.error || page.failures > 0)
}

/**
 * Renders a page. Its write requests are sent only if `generate` names the page now, or did so before. Few pages send any, so the registry
 * is asked about an earlier `generate` only after a write has been stopped. If it allows writes, the page is rendered again.
 */
export async function renderWithWrites(route: string, order: RenderParams, { registry, render }: Deps): Promise<Rendered> {
  const rendered = await render(route, order)
  const wasStopped = rendered.kind === 'private' && !!writeOf(rendered)
  if (!wasStopped || !await maySendAgain(route, order.jobClock !== undefined, registry)) return rendered
  return render(route, { ...order, sendsWrites: true })
}
