import { spawnSync } from 'node:child_process'
import { existsSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { describe, inject } from 'vitest'
import { tempDir } from './processes'

const PACKAGES = { 'chromium': 'chromium', 'nginx': 'nginx-light', 'redis-server': 'redis-server', 'varnishd': 'varnish varnish-modules' }

export function findProgram(name) {
  return [...process.env.PATH.split(delimiter), '/usr/sbin'].map(folder => join(folder, name)).find(existsSync)
}

/** Asks Varnish itself, as its modules' folder differs from system to system. */
function lacksXkey(varnishd) {
  const dir = tempDir()
  writeFileSync(join(dir, 'probe.vcl'), 'vcl 4.1; import xkey; backend default none;')
  const { stderr } = spawnSync(varnishd, ['-C', '-j', 'none', '-n', join(dir, 'work'), '-f', join(dir, 'probe.vcl')], { encoding: 'utf8' })
  return /Could not (?:find|load) VMOD xkey/.test(stderr)
}

function missingPackages(program) {
  const file = findProgram(program)
  if (!file) return PACKAGES[program]
  if (program === 'varnishd' && lacksXkey(file)) return 'varnish-modules'
}

function canMount() {
  const dir = tempDir()
  return spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=4k', 'tmpfs', dir]).status === 0 && spawnSync('umount', [dir]).status === 0
}

/** `findRemedy` answers with what the machine lacks for the suite, if anything. */
function describeInCi(title, suite, findRemedy) {
  // `npm test` leaves these suites out, so it has no reason to look or to warn.
  const remedy = inject('tier') !== 'main' && findRemedy()
  if (!remedy) return describe(title, { tags: 'ci' }, suite)
  console.warn(`Skipping "${title}". To run it: ${remedy}`)
  describe.skip(title, { tags: 'ci' }, suite)
}

/** A suite that is no part of `npm test`, and is skipped where no tmpfs can be mounted. */
export function describeWithMounts(title, suite) {
  describeInCi(title, suite, () => !canMount() && 'be root on Linux, with the right to mount a tmpfs')
}

/** A suite that is no part of `npm test`. Where the program is missing, it is skipped and prints the command that installs it. */
export function describeWith(program, title, suite) {
  describeInCi(title, suite, () => {
    const missing = missingPackages(program)
    return missing && `apt-get install ${missing}`
  })
}
