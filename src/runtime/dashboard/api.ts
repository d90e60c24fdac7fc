const TOKEN_KEY = 'nuxt-jit-token'
const BASE = location.pathname.replace(/\/_jit\/?$/, '')

export class Unauthorised extends Error {}

export function setToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token)
}

export const hasToken = (): boolean => !!sessionStorage.getItem(TOKEN_KEY)

export async function call<Answer>(method: string, path: string, body?: object): Promise<Answer> {
  const headers = { authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY) ?? ''}` }
  const response = await fetch(BASE + path, { method, headers, body: JSON.stringify(body) })
  const answer = await response.json().catch(() => ({ error: `The server answered ${response.status}.`, fix: '' }))
  if (response.status === 401) throw new Unauthorised(answer.error)
  if (!response.ok) throw new Error(`${answer.error} ${answer.fix}`)
  return answer
}
