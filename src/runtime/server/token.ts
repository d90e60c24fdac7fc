import { randomBytes } from 'node:crypto'
import { existsSync, linkSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isLackOfRoom, makePrivateFolder } from '../store/disk-space'
import { errorCode, JitError } from '../utils/errors'
import type { Log } from '../utils/log'
import { isSameSecret } from '../utils/secrets'

const newToken = (): string => randomBytes(32).toString('base64url')

function writeDraft(draft: string, token: string): void {
  try {
    writeFileSync(draft, token, { mode: 0o600, flush: true })
  }
  catch (error) {
    if (existsSync(draft)) rmSync(draft)
    throw error
  }
}

function createToken(dataDir: string, file: string): void {
  const draft = `${file}.${process.pid}.tmp`
  makePrivateFolder(dataDir)
  writeDraft(draft, newToken())
  try {
    // Unlike a rename, this lets the first of several starting processes win.
    linkSync(draft, file)
  }
  catch (error) {
    if (errorCode(error) !== 'EEXIST') writeFileSync(file, readFileSync(draft), { mode: 0o600, flag: 'wx' })
  }
  rmSync(draft)
}

/** The token kept in `dataDir`, made at the first start. Where there is no room for it, one that nobody knows. */
export function loadToken(dataDir: string, log: Log): string {
  const file = join(dataDir, 'token')
  try {
    if (!existsSync(file)) createToken(dataDir, file)
  }
  catch (error) {
    if (isLackOfRoom(error)) return newToken()
    throw error
  }
  const token = readFileSync(file, 'utf8').trim()
  if (!token) throw new JitError(`${file} is empty.`, 'Remove it to have a new token made, or set NUXT_JIT_PRERENDER_TOKEN.')
  log.info(`The token of the management API is in ${file}`)
  return token
}

export function carriesToken(authorization: string | undefined, token: string): boolean {
  return isSameSecret(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1], token)
}

/** Keeps the cluster's token where the command line, and a start without Redis, find it. Without room it does nothing. */
export function saveToken(dataDir: string, token: string): void {
  const draft = join(dataDir, `token.${process.pid}.tmp`)
  try {
    makePrivateFolder(dataDir)
    writeDraft(draft, token)
    renameSync(draft, join(dataDir, 'token'))
  }
  catch (error) {
    if (!isLackOfRoom(error)) throw error
  }
}
