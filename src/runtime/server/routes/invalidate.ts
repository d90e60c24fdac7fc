import { defineApiRoute, readFields } from '../api'
import { useOperations } from '../state'

export default defineApiRoute('POST', async (event) => {
  const fields = await readFields(event, ['tags', 'routes', 'all'], '{"tags":["product:7"]}')
  return (await useOperations()).invalidate(fields)
})
