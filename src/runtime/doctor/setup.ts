import { existsSync, realpathSync, statSync } from 'node:fs'
import { resolve, sep } from 'node:path'
import { STORE_OPTIONS } from '../store/options'
import { quote } from '../utils/errors'
import { variableOf } from '../utils/options'
import type { DoctorDeps } from './deps'
import type { Group } from './tally'
import type { Finding } from './types'
import { optionLine, pagesOf, pagesThat } from './wording'

/**
 * Environment variables that identify hosting platforms on which each deploy gets a new root file system: Kubernetes, Cloud Run, ECS,
 * Heroku, Fly, Render and Railway.
 */
const HOST_VARIABLES = [
  'KUBERNETES_SERVICE_HOST', 'K_SERVICE', 'ECS_CONTAINER_METADATA_URI_V4',
  'DYNO', 'FLY_APP_NAME', 'RENDER_SERVICE_ID', 'RAILWAY_SERVICE_ID',
]
const CONTAINER_FILES = ['/.dockerenv', '/run/.containerenv']

export function findUnsetOrigin({ isOriginSet, site }: DoctorDeps, readingHost?: Group): Finding[] {
  if (isOriginSet) return []
  return [{
    kind: 'origin',
    level: readingHost ? 'problem' : 'warning',
    title: 'No origin is set',
    detail: readingHost
      ? `${pagesThat(readingHost, 'reads', 'read')} the host, so every visitor from outside this machine gets a live render there.`
      : `Stored pages and preview links take ${site.origin} for the site's address, and a page that reads the host is live.`,
    fix: `Set jitPrerender.origin or ${variableOf('origin')} to the site's public address, and list any others in origins.`,
    ...readingHost && pagesOf(readingHost),
  }]
}

export function findOpenApi({ options, env }: DoctorDeps): Finding[] {
  if (options.auth) return []
  return [{
    kind: 'auth',
    level: 'warning',
    title: 'The management API needs no token',
    detail: 'Anyone who can reach this server can list, render and delete its pages.',
    fix: 'Unless the network is private, turn the check on:',
    config: optionLine('auth', true, env),
  }]
}

/** Returns the level and the description of the risk that a deploy loses `dataDir`, or `undefined` if the folder looks safe. */
function riskTo(dataDir: string, { env, buildDir, builtAt }: DoctorDeps): [Finding['level'], string] | undefined {
  const isInBuild = (dataDir + sep).startsWith(realpathSync(buildDir) + sep)
  if (isInBuild) return ['problem', 'is inside the build\'s output, which a deploy replaces']
  const { dev, birthtimeMs } = statSync(dataDir)
  const isOnRoot = dev === statSync(sep).dev
  if (isOnRoot && HOST_VARIABLES.some(name => env[name])) return ['problem', 'is on no volume, and this host gives each deploy a new disk']
  // Do not report a folder that was configured, symlinked or mounted, as the site's owner chose it on purpose. Do not report one that is
  // older than the build either, as it has already survived a deploy.
  const cwd = process.cwd()
  const isDefault = dataDir === resolve(cwd, STORE_OPTIONS.dataDir.default) && dev === statSync(cwd).dev
  if (!isDefault || (birthtimeMs > 0 && birthtimeMs < builtAt)) return
  if (isOnRoot && CONTAINER_FILES.some(existsSync)) return ['warning', 'is on no volume, so it goes with this container']
  return ['note', 'is under the working directory, so a deploy into a new folder leaves it behind']
}

export function findLostDataDir(deps: DoctorDeps): Finding[] {
  const { dataDir, redisUrl } = deps.options
  // With Redis, `dataDir` holds only data that can be fetched again.
  const risk = redisUrl || !existsSync(dataDir) ? undefined : riskTo(realpathSync(dataDir), deps)
  if (!risk) return []
  return [{
    kind: 'data-dir',
    level: risk[0],
    title: `A deploy ${risk[0] === 'note' ? 'may' : 'would'} lose dataDir`,
    detail: `${quote(dataDir)} ${risk[1]}. It holds the sessions, the token and the list of pages to render again.`,
    fix: `Stop the server, move the folder with its contents to a place that outlives a deploy, and name that in ${variableOf('dataDir')}.`,
  }]
}
