import { defineApiRoute, readFields } from '../api'
import { useOperations } from '../state'

export default defineApiRoute('DELETE', async (event) => {
  const fields = await readFields(event, ['routes'], '{"routes":["/about"]}')
  return (await useOperations()).delete(fields)
})
