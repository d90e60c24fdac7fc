import { createConsola, type LogObject } from 'consola'

type Level = 'info' | 'warn' | 'error'

export interface Log extends Record<Level, (message: string) => void> {
  /** `fields` join the message in a JSON line. */
  event(level: Level, message: string, fields: object): void
}

function writeJsonLine({ date, type, tag, args: [message, fields] }: LogObject): void {
  process.stdout.write(`${JSON.stringify({ time: date, level: type, tag, message, ...fields })}\n`)
}

export function createLog(json: boolean): Log {
  // consola would otherwise drop `info` wherever NODE_ENV is "test".
  const level = Number(process.env.CONSOLA_LEVEL || 3)
  const consola = createConsola({ level, ...json && { reporters: [{ log: writeJsonLine }] } }).withTag('nuxt-jit')
  const { info, warn, error } = consola
  return { info, warn, error, event: (level, message, fields) => consola[level](message, ...json ? [fields] : []) }
}
