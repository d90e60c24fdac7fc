export default defineEventHandler(async (event) => {
  const id = Number(getRouterParam(event, 'id'))
  const { title, price } = await readBody(event) ?? {}
  if (typeof title !== 'string' || !title.trim() || !(price >= 0)) {
    throw createError({ statusCode: 400, message: 'Give a title, and a price of 0 or more.' })
  }
  const outcome = nextInvalidationOf(`product:${id}`)
  const webhook = await askCms<{ success: boolean, error?: string }>(`/products/${id}`, { method: 'PATCH', body: { title, price: Number(price) } })
  if (!webhook.success) throw createError({ statusCode: 502, message: `The CMS's webhook was refused. ${webhook.error}` })
  return outcome
})
