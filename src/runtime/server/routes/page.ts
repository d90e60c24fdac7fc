import { getQuery } from 'h3'
import type { PageInfo } from '../../observe/types'
import { toPageInfo } from '../../observe/views'
import { parseRoute } from '../../prerender/route'
import { defineApiRoute } from '../api'
import { useSettings } from '../settings'
import { state } from '../state'

const UNASKED = 'No reason is on record: nobody has asked for it yet, it answers 404 or a redirect, or it was deleted or evicted. Generate it to find out.'

export default defineApiRoute('GET', async (event): Promise<PageInfo> => {
  const route = parseRoute(getQuery(event).route, useSettings().site)
  const storage = await state.opening
  const page = await storage?.registry.page(route)
  if (page) return toPageInfo(page, await storage!.registry.tagsOf(route))
  const error = storage ? storage.whyUnstored(route) ?? UNASKED : 'In development no page is stored. Generate it to see its tags.'
  return { route, tags: [], state: 'unstored', renderedAt: null, bytes: 0, error }
}, { isRoutine: true })
