import { writeOf } from '../model/reasons'
import { SENDS_WRITES } from '../model/recorded-tags'
import type { Rendered } from '../render/rendered'
import type { RenderOrder, RenderRunner } from '../render/runner'
import type { PageReader } from '../store/registry/pages'

interface Deps {
  registry: PageReader
  render: RenderRunner['render']
}

/** A visitor of a page that has stopped being stored gets a live render afterwards, which would send the write a second time. */
async function maySendAgain(route: string, isInJob: boolean, registry: PageReader): Promise<boolean> {
  const [page, tags] = await Promise.all([registry.page(route), registry.tagsOf(route)])
  return !!page && tags.includes(SENDS_WRITES) && (isInJob || !page.error || page.failures > 0)
}

/**
 * Renders a page, and sends its writes only if `generate` asks for it, or once did.
 * Few pages write, so the registry is asked about that only after a write has been stopped.
 */
export async function renderWithWrites(route: string, order: RenderOrder, { registry, render }: Deps): Promise<Rendered> {
  const rendered = await render(route, order)
  const wasStopped = rendered.kind === 'private' && !!writeOf(rendered)
  if (!wasStopped || !await maySendAgain(route, order.jobClock !== undefined, registry)) return rendered
  return render(route, { ...order, sendsWrites: true })
}
