const READS = /^(?:\/own)?\/(?:graphql|search|find|api\/1\/envelope\/)$/

/** Counts each write in its answer, and takes each token once. */
export function backEnd({ method, path, url }, earlier) {
  const times = earlier.filter(other => other.path === path).length + 1
  if (/^\/(?:redeem|spend)\//.test(path)) return times > 1 ? { status: 410 } : { json: { text: 'Welcome' } }
  const isRead = READS.test(path)
  const read = ['Read', path.split('/').at(-1), url.searchParams.get('sent')].filter(Boolean).join(' ')
  return { isRead, json: { text: isRead ? read : `${method === 'GET' ? 'Own write' : 'Write'} ${times}` } }
}
