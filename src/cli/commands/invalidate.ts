import { JitError } from '../../runtime/utils/errors.js'
import { command } from '../command'
import { reportJobs, runJob } from '../jobs'
import { collectRoutes } from '../route-list'

export const invalidate = command({
  name: 'invalidate',
  description: 'Render stored pages again',
  flags: {
    tag: { type: 'list', description: 'Pages with this tag; may be repeated' },
    route: { type: 'list', description: 'This route, or with /** all below it; may be repeated' },
    source: { type: 'list', description: 'Pages that requested this URL, or with /** one below it; may be repeated' },
    all: { type: 'boolean', description: 'Every page' },
    expire: { type: 'boolean', description: 'Visitors wait for the new page rather than get the old one' },
  },
  async run(client, { tag: tags, route = [], source: sources, all, expire }) {
    if (!tags && !route.length && !sources && !all) throw new JitError('Nothing is selected.', 'Use --tag, --route, --source or --all.')
    const routes = await collectRoutes(route, [], client)
    return reportJobs([await runJob(client, '/invalidate', { tags, routes, sources, all, mode: expire ? 'expire' : 'stale' })])
  },
})
