export default defineEventHandler(async (event) => {
  const products = await askCms<Product[]>('/products', { query: { room: getQuery(event).room } })
  // These count for whichever page calls this route while it renders.
  useCacheTags(event, products.map(product => `product:${product.id}`))
  return products
})
