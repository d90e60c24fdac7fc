export interface Product {
  id: number
  title: string
  teaser: string
  room: string
  shape: string
  price: number
  hue: number
}

export async function askCms<T>(path: string, options: Parameters<typeof $fetch>[1] = {}): Promise<T> {
  try {
    return await $fetch<T>(path, { baseURL: useRuntimeConfig().cms, ...options }) as T
  }
  catch (error) {
    throw createError({ statusCode: (error as { statusCode?: number }).statusCode ?? 502 })
  }
}
