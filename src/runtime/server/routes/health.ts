import { defineEventHandler, setResponseHeader } from 'h3'
import { JitError } from '../../core/errors'
import { answerError } from '../api'
import { state } from '../state'

export default defineEventHandler((event) => {
  setResponseHeader(event, 'cache-control', 'no-store')
  if (!state.isReady) return answerError(event, new JitError('The server is starting.', 'Ask again in a moment.', 503))
  const trouble = state.storage?.registry.trouble
  if (trouble) return answerError(event, new JitError(trouble, 'It recovers by itself once it can reach Redis.', 503))
  return { status: 'ok', timestamp: new Date().toISOString() }
})
