import { defineEventHandler, getQuery, setResponseHeader } from 'h3'
import { JitError, quote } from '../../utils/errors'
import { errorResponse } from '../api'
import { state } from '../state'

export default defineEventHandler((event) => {
  setResponseHeader(event, 'cache-control', 'no-store')
  const { check = 'ready' } = getQuery(event)
  if (check !== 'ready' && check !== 'live') {
    return errorResponse(event, new JitError(`There is no check ${quote(check)}.`, 'Use check=live, or check=ready, which is the default.'))
  }
  if (!state.isReady) return errorResponse(event, new JitError('The server is starting.', 'Ask again in a moment.', 503))
  const trouble = state.storage?.registry.unavailableReason
  if (trouble && check === 'ready') {
    return errorResponse(event, new JitError(trouble, 'The server recovers by itself once that is mended. Its log says more.', 503))
  }
  return { status: 'ok', timestamp: new Date().toISOString(), trouble }
})
