import { defineApiRoute } from '../api'
import { readFields } from '../body'
import { useOperations } from '../state'

export default defineApiRoute('DELETE', async (event) => {
  const fields = await readFields(event, ['routes'], '{"routes":["/about"]}')
  return (await useOperations()).delete(fields)
})
