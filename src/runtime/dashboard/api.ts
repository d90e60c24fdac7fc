const BASE = location.pathname.replace(/\/_jit\/?$/, '')

/** The API token. It is kept only in memory, because the site's own scripts could read it from the browser's storage. */
let token = ''

/** Thrown when the management API responds with a 401, so that the dashboard asks for the token. */
export class Unauthorised extends Error {}

export function setToken(given: string): void {
  token = given
}

export const hasToken = (): boolean => !!token

/** Sends a request to the management API and returns its JSON response. Throws if the status is not OK. */
export async function call<Answer>(method: string, path: string, body?: object): Promise<Answer> {
  const headers = { 'authorization': `Bearer ${token}`, 'x-jit-prerender-client': 'dashboard' }
  const response = await fetch(BASE + path, { method, headers, body: JSON.stringify(body) })
  const answer = await response.json().catch(() => ({ error: `The server answered ${response.status}.`, fix: '' }))
  if (response.status === 401) throw new Unauthorised(answer.error)
  if (!response.ok) throw new Error(`${answer.error} ${answer.fix}`)
  return answer
}
