import type { H3Event } from 'h3'
import type { NitroApp } from 'nitropack/types'

type Handle = (event: H3Event) => Promise<unknown>

/** Unlike a `request` hook, this can give a request an async context, and costs it no promises. */
export function aroundRequests({ h3App }: NitroApp, wrapper: (event: H3Event, handle: Handle) => Promise<unknown>): void {
  const handle = h3App.handler
  h3App.handler = Object.assign((event: H3Event) => wrapper(event, handle), handle)
}
