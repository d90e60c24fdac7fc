export default defineEventHandler(async (event) => {
  const id = Number(getRouterParam(event, 'id'))
  const { title, price } = await readBody(event) ?? {}
  if (typeof title !== 'string' || !title.trim() || !(price >= 0)) {
    throw createError({ statusCode: 400, message: 'Give a title, and a price of 0 or more.' })
  }
  await askCms(`/products/${id}`, { method: 'PATCH', body: { title, price: Number(price) } })
  const { regenerated, failed } = await invalidateTags(`product:${id}`)
  return { regenerated, failed }
})
