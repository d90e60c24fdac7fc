import { createConsola, type LogObject } from 'consola'
import { printable } from './errors'

type Level = 'info' | 'warn' | 'error'

export interface Log extends Record<Level, (message: string) => void> {
  /** `fields` join the message in a JSON line. */
  event(level: Level, lines: string[], fields: object): void
}

function writeJsonLine({ date, type, tag, args: [message, fields] }: LogObject): void {
  process.stdout.write(`${JSON.stringify({ time: date, level: type, tag, message, ...fields })}\n`)
}

export function createLog(json: boolean): Log {
  // consola would otherwise drop `info` wherever NODE_ENV is "test".
  const level = Number(process.env.CONSOLA_LEVEL || 3)
  const consola = createConsola({ level, ...json && { reporters: [{ log: writeJsonLine }] } }).withTag('nuxt-jit')
  const at = (level: Level) => (message: string): void => consola[level](printable(message))
  return {
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
    event: (level, lines, fields) => consola[level](lines.map(printable).join('\n  '), ...json ? [fields] : []),
  }
}
