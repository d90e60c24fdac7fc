import { JitError } from '../../utils/errors'
import { defineApiRoute } from '../api'
import { useSettings } from '../settings'
import { state } from '../state'

export default defineApiRoute('POST', async () => {
  const storage = await state.opening
  if (!storage || !useSettings().cdn) {
    throw new JitError('This server has no CDN to purge.', 'Set jitPrerender.cdn, and call the production server.')
  }
  await storage.registry.purgeWholeSite()
  const purgeError = await storage.propagate()
  return { success: !purgeError, purgeError }
})
