import { defineApiRoute, readFields } from '../api'
import { useOperations } from '../state'

export default defineApiRoute('POST', async (event) => {
  const fields = await readFields(event, ['routes', 'sitemap'], '{"routes":["/about"]}')
  return (await useOperations()).generate(fields)
})
