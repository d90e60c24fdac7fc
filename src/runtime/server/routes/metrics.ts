import { setResponseHeader } from 'h3'
import { toPrometheus } from '../../observe/prometheus'
import { defineApiRoute } from '../api'
import { state } from '../state'

export default defineApiRoute('GET', async (event) => {
  const storage = await state.opening
  const census = await storage?.registry.census().catch(() => undefined)
  setResponseHeader(event, 'content-type', 'text/plain; version=0.0.4; charset=utf-8')
  return toPrometheus(census, !!census && !storage?.registry.unavailableReason, storage?.memory.bytes ?? 0)
}, { isRoutine: true })
