import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Writable } from 'node:stream'
import { createEvent, eventHandler, type H3Event } from 'h3'
import { useNitroApp } from 'nitropack/runtime'

type Handler = (event: H3Event) => Promise<void> | undefined

const handlers: Handler[] = []
/** Trial requests, and whether each has passed. */
const trials = new WeakMap<H3Event, boolean>()
const answers = new WeakMap<H3Event, Promise<void>>()

function runHandlers(event: H3Event): Promise<void> | undefined {
  if (trials.has(event)) {
    trials.set(event, event.node.res.statusCode === 200)
    event.node.res.end()
    return Promise.resolve()
  }
  for (const handler of handlers) {
    const answering = handler(event)
    if (answering) return answering
  }
}

/** h3 awaits each layer that matches, so ours does its work while it is asked, and matches only if it answers. */
function isAnswering(_path: string, event?: H3Event): boolean {
  const answering = event && runHandlers(event)
  if (answering) answers.set(event, answering)
  return !!answering
}

export function afterMiddleware(handler: Handler): void {
  if (handlers.push(handler) > 1) return
  const { h3App: { stack }, router } = useNitroApp()
  const layer = { route: '/', match: isAnswering, handler: eventHandler(event => answers.get(event)) }
  stack.splice(stack.findIndex(other => other.handler === router.handler), 0, layer)
}

export async function tryMiddleware(event: H3Event, url: string): Promise<object | undefined> {
  const req: IncomingMessage = Object.assign(Object.create(event.node.req), { url, originalUrl: url })
  const res = new ServerResponse(req)
  const sink = new Writable({ write: (_chunk, _encoding, done) => done() })
  res.assignSocket(Object.assign(sink, { setTimeout: () => sink }) as unknown as Socket)
  res.once('finish', () => sink.destroy())
  const trial = createEvent(req, res)
  trials.set(trial, false)
  // Middleware refuses a request by throwing.
  await Promise.resolve(useNitroApp().h3App.handler(trial)).catch(() => res.end())
  return trials.get(trial) ? trial.context : undefined
}
