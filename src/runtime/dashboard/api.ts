const BASE = location.pathname.replace(/\/_jit\/?$/, '')

/** Not in the browser's storage, which the site's own scripts can read. */
let token = ''

export class Unauthorised extends Error {}

export function setToken(given: string): void {
  token = given
}

export const hasToken = (): boolean => !!token

export async function call<Answer>(method: string, path: string, body?: object): Promise<Answer> {
  const headers = { 'authorization': `Bearer ${token}`, 'x-jit-prerender-client': 'dashboard' }
  const response = await fetch(BASE + path, { method, headers, body: JSON.stringify(body) })
  const answer = await response.json().catch(() => ({ error: `The server answered ${response.status}.`, fix: '' }))
  if (response.status === 401) throw new Unauthorised(answer.error)
  if (!response.ok) throw new Error(`${answer.error} ${answer.fix}`)
  return answer
}
