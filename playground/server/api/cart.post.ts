export default defineEventHandler(async (event) => {
  const { id } = await askCms<Product>(`/products/${Number((await readBody(event))?.id)}`)
  // Atomic, so that clicks in two tabs both count.
  await useServerSession(event).update('cart', (cart = new Map()) => cart.set(id, (cart.get(id) ?? 0) + 1))
  return null
})
