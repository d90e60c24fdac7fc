/** On a payload's request: the link is only shown. */
export const PREFETCH_HEADER = 'x-jit-prerender-prefetch'

/** On an empty payload: `none` for this visitor, or `later` for one that only a navigation gets. */
export const PAYLOAD_HEADER = 'x-jit-prerender-payload'

/** `{ data: {} }` in devalue's form. Unlike an error status, it leaves no line in the browser's console. */
export const EMPTY_PAYLOAD = '[{"data":1},{}]'
