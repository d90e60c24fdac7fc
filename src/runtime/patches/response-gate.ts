import type { ServerResponse } from 'node:http'
import { absorbHead } from './response'

const SENDERS = ['writeHead', 'flushHeaders', 'write', 'end'] as const
type Sender = typeof SENDERS[number]
type Senders = Record<Sender, (...args: unknown[]) => unknown>

export interface Gate {
  /** Called when the response is about to leave. With a promise, the response waits for it. */
  prepare: () => Promise<void> | undefined
  /** The last word on the headers. */
  stamp: () => void
  /** Sends another response in place of the held one. */
  fail: (error: unknown) => void
}

/**
 * Holds a response back until `prepare` has settled. Nitro's `beforeResponse` hook cannot: it
 * misses redirects and streams, and swallows errors.
 */
export function gateResponse(res: ServerResponse, { prepare, stamp, fail }: Gate): void {
  const senders = res as unknown as Senders
  const originals = Object.fromEntries(SENDERS.map(name => [name, senders[name]])) as Senders
  const held: [Sender, unknown[]][] = []
  let state: 'waiting' | 'holding' | 'open' | 'failed' = 'waiting'

  function open(): void {
    state = 'open'
    stamp()
  }

  function release(): void {
    open()
    for (const [name, args] of held) originals[name].apply(res, args)
  }

  function replace(error: unknown): void {
    for (const name of res.getHeaderNames()) res.removeHeader(name)
    open()
    fail(error)
    state = 'failed'
  }

  for (const name of SENDERS) {
    senders[name] = (...args) => {
      if (name === 'writeHead' && state === 'waiting') {
        absorbHead(res, args)
        args = [res.statusCode]
      }
      if (state === 'waiting') {
        state = 'holding'
        const preparing = prepare()
        if (preparing) preparing.then(release, replace).catch(error => res.destroy(error))
        else open()
      }
      if (state === 'open') return originals[name].apply(res, args)
      if (state === 'holding') held.push([name, args])
      return name === 'write' || res
    }
  }
}
