import { JitError } from '../../runtime/errors.js'
import { command } from '../command'
import { reportJobs, runJob } from '../jobs'
import { collectRoutes } from '../route-list'

export const invalidate = command({
  name: 'invalidate',
  description: 'Render stored pages again',
  flags: {
    tag: { type: 'list', description: 'Pages with this tag; may be repeated' },
    route: { type: 'list', description: 'This route, or with /** all below it; may be repeated' },
    all: { type: 'boolean', description: 'Every page' },
    expire: { type: 'boolean', description: 'Visitors wait for the new page rather than get the old one' },
  },
  async run(client, { tag: tags, route = [], all, expire }) {
    if (!tags && !route.length && !all) throw new JitError('Nothing is selected.', 'Use --tag, --route or --all.')
    const routes = await collectRoutes(route, [], client.url)
    return reportJobs([await runJob(client, '/invalidate', { tags, routes, all, mode: expire ? 'expire' : 'stale' })])
  },
})
