import { setTimeout as sleep } from 'node:timers/promises'
import type { Copy } from '../../model/page'
import { encodedFile, responsesOf } from '../file-names'
import type { PublicFolder } from '../public-folder'
import type { Database } from './database'
import { copyOf, type PageRow } from './pages'

const PAGES_IN_STEP = 100
/** Between steps, so that hits keep most of the thread. */
const PAUSE_MS = 10

export function hasFiles(folder: PublicFolder, copy: Copy): Promise<boolean> {
  return folder.hasAll(responsesOf(copy).map(([part, encoding]) => encodedFile(copy.file, part, encoding)))
}

/** The routes of the registry file whose copy `isLost`, the most visited first. */
export async function findLostPages(db: Database, isLost: (copy: Copy | undefined) => boolean | Promise<boolean>): Promise<string[]> {
  // Far fewer counts than pages, so sorting them takes no time.
  const byHits = new Map<number, string[]>()
  for (let after = 0; ;) {
    await sleep(PAUSE_MS, undefined, { ref: false })
    const rows = db.all<PageRow>('SELECT id, route, copy, hits FROM pages WHERE id > ? ORDER BY id LIMIT ?', after, PAGES_IN_STEP)
    if (!rows.length) return [...byHits].sort(([a], [b]) => b - a).flatMap(([, routes]) => routes)
    const verdicts = await Promise.all(rows.map(row => isLost(copyOf(row))))
    for (const { route, hits } of rows.filter((_, index) => verdicts[index])) {
      if (!byHits.get(hits)?.push(route)) byHits.set(hits, [route])
    }
    after = rows.at(-1)!.id
  }
}
