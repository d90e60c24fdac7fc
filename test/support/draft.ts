/** Follows a new preview link, and answers with the headers that the editor's browser then sends. */
export async function enterDraft(client, fields) {
  const link = new URL((await client.api('POST', '/preview-link', fields)).url)
  const response = await client.get(link.pathname + link.search)
  return { link, response, headers: { cookie: `a=b; ${response.headers['set-cookie'][0].split(';')[0]}` } }
}
