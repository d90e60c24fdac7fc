export default defineEventHandler(event => askCms<Product>(`/products/${Number(getRouterParam(event, 'id'))}`))
