import type { Nuxt } from '@nuxt/schema'
import { provider } from 'std-env'

/** Hosts for which Nitro picks a preset of its own accord. */
const HOSTS = new Set([
  'aws_amplify',
  'azure_static',
  'cloudflare_pages',
  'cloudflare_workers',
  'firebase_app_hosting',
  'netlify',
  'stormkit',
  'vercel',
  'cleavr',
  'zeabur',
])

/** The target that the user chose in place of a Node server, if any. Ours extends `node-server`. */
export function findOtherTarget(nuxt: Nuxt): string | undefined {
  const { nitro } = nuxt.options
  if (nitro.static || (nuxt.options as { _generate?: boolean })._generate) return '`nuxt generate`'
  const preset = nitro.preset || process.env.NITRO_PRESET || process.env.SERVER_PRESET
  if (preset) return /^node[-_]?server$/i.test(preset) ? undefined : `the preset "${preset}"`
  return HOSTS.has(provider) ? `the host "${provider}"` : undefined
}
