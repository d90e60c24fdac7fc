import { defineApiRoute } from '../api'
import { readFields } from '../body'
import { useOperations } from '../state'

export default defineApiRoute('POST', async (event, trigger) => {
  const fields = await readFields(event, ['tags', 'routes', 'sources', 'all'], '{"tags":["product:7"]}')
  return (await useOperations()).invalidate(fields, trigger)
})
