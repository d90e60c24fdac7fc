import { randomBytes } from 'node:crypto'
import { linkSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { errorCode, JitError } from '../core/errors'
import type { Log } from '../core/log'
import { isSameSecret } from '../core/secrets'

/** The token kept in `dataDir`, made at the first start. */
export function loadToken(dataDir: string, log: Log): string {
  const file = join(dataDir, 'token')
  const draft = `${file}.${process.pid}.tmp`
  const read = (): string => readFileSync(file, 'utf8').trim()
  let token: string
  try {
    token = read()
  }
  catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error
    mkdirSync(dataDir, { recursive: true, mode: 0o700 })
    writeFileSync(draft, randomBytes(32).toString('base64url'), { mode: 0o600, flush: true })
    try {
      // Unlike a rename, this lets the first of several starting processes win.
      linkSync(draft, file)
    }
    catch (error) {
      if (errorCode(error) !== 'EEXIST') writeFileSync(file, readFileSync(draft), { mode: 0o600, flag: 'wx' })
    }
    rmSync(draft)
    token = read()
  }
  if (!token) throw new JitError(`${file} is empty.`, 'Remove it to have a new token made, or set NUXT_JIT_PRERENDER_TOKEN.')
  log.info(`The token of the management API is in ${file}`)
  return token
}

export function carriesToken(authorization: string | undefined, token: string): boolean {
  return isSameSecret(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1], token)
}

/** Keeps the cluster's token where the command line, and a start without Redis, find it. */
export function saveToken(dataDir: string, token: string): void {
  const draft = join(dataDir, `token.${process.pid}.tmp`)
  writeFileSync(draft, token, { mode: 0o600, flush: true })
  renameSync(draft, join(dataDir, 'token'))
}
