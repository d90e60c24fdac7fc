import { defineApiRoute } from '../api'
import { readFields } from '../body'
import { useOperations } from '../state'

export default defineApiRoute('POST', async (event, trigger) => {
  const fields = await readFields(event, ['routes', 'sitemap'], '{"routes":["/about"]}')
  return (await useOperations()).generate(fields, trigger)
})
