import { plural } from '../../runtime/dashboard/format.js'
import type { DeleteAnswer } from '../../runtime/model/answers'
import { JitError } from '../../runtime/utils/errors.js'
import { command } from '../command'
import { inBatches } from '../jobs'
import { collectRoutes } from '../route-list'

export const remove = command({
  name: 'delete',
  description: 'Remove stored pages',
  positionals: ['routes', 'Paths or full URLs'],
  flags: { file: { type: 'list', description: 'A text file with one route or URL a line; - is standard input' } },
  async run(client, { file }, given) {
    const routes = await collectRoutes(given, file, client)
    if (!routes.length) throw new JitError('No route is given.', 'Name routes, or use --file.')
    const answers: DeleteAnswer[] = []
    for (const batch of inBatches(routes)) answers.push(await client.call('DELETE', '/route', { routes: batch }))
    const removed = answers.flatMap(answer => answer.removed)
    const { purgeError } = answers.at(-1)!
    const answer = { success: !purgeError, removed, purgeError }
    return { answer, lines: [...purgeError ? [purgeError] : [], `${plural(removed.length, 'page')} removed.`] }
  },
})
