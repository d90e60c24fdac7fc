import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Gives the files of one run a folder to share. */
export default function setup(project) {
  const dir = mkdtempSync(join(tmpdir(), 'nuxt-jit-run-'))
  project.provide('runDir', dir)
  return () => rmSync(dir, { recursive: true, force: true })
}
