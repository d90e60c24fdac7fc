import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { describe } from 'vitest'

const PACKAGES = { 'chromium': 'chromium', 'nginx': 'nginx-light', 'redis-server': 'redis-server', 'varnishd': 'varnish varnish-modules' }

export function findProgram(name) {
  return [...process.env.PATH.split(delimiter), '/usr/sbin'].map(folder => join(folder, name)).find(existsSync)
}

/** A suite that is skipped, with the command that installs the program, where that is missing. */
export function describeWith(program, title, suite) {
  if (findProgram(program)) return describe(title, suite)
  console.warn(`Skipping "${title}". To run it: apt-get install ${PACKAGES[program]}`)
  describe.skip(title, suite)
}
