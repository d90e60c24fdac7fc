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
 * Whether `generate` once had this page rendered with its writes, so that later renders send them too. The exception is a visit to a
 * page that is now live: that visitor gets a live render afterwards, and the write would be sent twice.
 */
async function maySendAgain(route: string, isInJob: boolean, registry: PageReader): Promise<boolean> {
  const [page, tags] = await Promise.all([registry.page(route), registry.tagsOf(route)])
  return !!page && tags.includes(SENDS_WRITES) && (isInJob || !page.error || page.failures > 0)
}

/**
 * Renders a page. Its writes are sent only if `generate` asks for the page now, or did so before.
 * Few pages write, so the registry is consulted only after a write has been stopped, and the page is then rendered a second time.
 */
export async function renderWithWrites(route: string, order: RenderParams, { registry, render }: Deps): Promise<Rendered> {
  const rendered = await render(route, order)
  const wasStopped = rendered.kind === 'private' && !!writeOf(rendered)
  if (!wasStopped || !await maySendAgain(route, order.jobClock !== undefined, registry)) return rendered
  return render(route, { ...order, sendsWrites: true })
}
