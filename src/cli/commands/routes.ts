import { ageOf, nameOf, size } from '../../runtime/dashboard/format.js'
import type { PageInfo } from '../../runtime/observe/types'
import { JitError, quote } from '../../runtime/utils/errors.js'
import { command } from '../command'
import { table } from '../output'

const PAGES_PER_REQUEST = 2000

export const routes = command({
  name: 'routes',
  description: 'List the known pages',
  flags: {
    tag: { type: 'string', description: 'Only pages with this tag' },
    prefix: { type: 'string', description: 'Only routes that start with this' },
    limit: { type: 'string', description: 'At most so many' },
  },
  async run(client, { tag = '', prefix = '', limit }) {
    if (limit !== undefined && !/^[1-9]\d*$/.test(limit)) {
      throw new JitError(`--limit cannot be ${quote(limit)}.`, 'Give a whole number from 1.')
    }
    const wanted = Number(limit ?? Infinity)
    const pages: PageInfo[] = []
    for (let cursor: string | null = ''; cursor !== null && pages.length < wanted;) {
      const batchSize = Math.min(PAGES_PER_REQUEST, wanted - pages.length)
      const query: URLSearchParams = new URLSearchParams({ tag, prefix, cursor, limit: String(batchSize) })
      const answer = await client.call<{ routes: PageInfo[], cursor: string | null }>('GET', `/routes?${query}`)
      pages.push(...answer.routes)
      cursor = answer.cursor
    }
    const rows = pages.map(page => [
      nameOf(page),
      page.state,
      page.renderedAt ? ageOf(page.renderedAt) : '-',
      size(page.bytes),
      String(page.tags.length + page.learnedTags.length),
    ])
    const answer = { success: true, routes: pages }
    return { answer, lines: pages.length ? table([['ROUTE', 'STATE', 'AGE', 'SIZE', 'TAGS'], ...rows]) : ['No known page matched.'] }
  },
})
