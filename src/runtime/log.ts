import { createConsola, type LogObject } from 'consola'

export type Log = Record<'info' | 'warn' | 'error', (message: string) => void>

function writeJsonLine({ date, type, tag, args }: LogObject): void {
  process.stdout.write(`${JSON.stringify({ time: date, level: type, tag, message: args.join(' ') })}\n`)
}

export function createLog(json: boolean): Log {
  // consola would otherwise drop `info` wherever NODE_ENV is "test".
  const level = Number(process.env.CONSOLA_LEVEL || 3)
  return createConsola({ level, ...json && { reporters: [{ log: writeJsonLine }] } }).withTag('nuxt-jit')
}
