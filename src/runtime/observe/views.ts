import { staleAtOf } from '../store/memory'
import type { Job, Page } from '../store/registry'
import type { JobInfo, PageInfo } from './types'

function stateOf(page: Page): PageInfo['state'] {
  const { copy, expired, failures, error } = page
  if (failures) return 'failed'
  if (!copy) return error ? 'removed' : 'pending'
  if (expired) return 'expired'
  return staleAtOf(page, copy) <= Date.now() ? 'stale' : 'fresh'
}

export function toPageInfo(page: Page, tags: string[]): PageInfo {
  const { route, copy, error } = page
  return { route, tags, state: stateOf(page), renderedAt: copy ? new Date(copy.renderedAt).toISOString() : null, bytes: copy?.bytes ?? 0, error }
}

export function toJobInfo({ id, state, total, done, failed, failures, purgeError }: Job): JobInfo {
  return { id, state, total, done, failed, failures: failures.length ? failures : undefined, purgeError }
}
