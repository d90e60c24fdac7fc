import { JitError } from '../../runtime/utils/errors.js'
import { command } from '../command'
import { inBatches, reportJobs, runJob } from '../jobs'
import { collectRoutes } from '../route-list'

export const generate = command({
  name: 'generate',
  description: 'Render and store pages',
  positionals: ['routes', 'Paths or full URLs'],
  flags: {
    file: { type: 'list', description: 'A text file with one route or URL a line; - is standard input' },
    sitemap: { type: 'string', description: 'The path of a sitemap or feed that the site serves, such as /sitemap.xml' },
    crawl: { type: 'boolean', description: 'Follow links and redirects, from / unless routes are given' },
  },
  async run(client, { file, sitemap: sitemapUrl, crawl }, given) {
    const routes = await collectRoutes(given, file, client)
    const [sitemap] = await collectRoutes(sitemapUrl ? [sitemapUrl] : [], [], client)
    if (!routes.length && !sitemap) {
      if (!crawl) throw new JitError('No route is given.', 'Name routes, or use --file, --sitemap or --crawl.')
      routes.push('/')
    }
    const jobs = []
    for (const [index, batch] of inBatches(routes).entries()) {
      jobs.push(await runJob(client, '/generate', { routes: batch, crawl, sitemap: index ? undefined : sitemap }))
    }
    return reportJobs(jobs)
  },
})
