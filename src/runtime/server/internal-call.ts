import type { H3Event } from 'h3'

/** Whether the app made this request of itself, with `$fetch`, rather than a client over the network. */
export const isInternalCall = (event: H3Event): boolean => '__unenv__' in event.node.req
