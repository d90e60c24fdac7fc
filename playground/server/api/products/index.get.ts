// No tags here: the pages that call this route learn theirs from the CMS's Surrogate-Key header.
export default defineEventHandler(event => askCms<Product[]>('/products', { query: { room: getQuery(event).room } }))
