import { createConsola, type LogObject } from 'consola'
import { printable } from './errors'

type Level = 'info' | 'warn' | 'error'

export interface Log extends Record<Level, (message: string) => void> {
  /** Logs a message of several lines. If the log is written as JSON, `fields` are added to the JSON object. */
  event(level: Level, lines: string[], fields: object): void
}

function writeJsonLine({ date, type, tag, args: [message, fields] }: LogObject): void {
  process.stdout.write(`${JSON.stringify({ time: date, level: type, tag, message, ...fields })}\n`)
}

export function createLog(json: boolean): Log {
  // Set the level explicitly, because consola's default hides `info` messages when NODE_ENV is "test".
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
