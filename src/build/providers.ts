import { existsSync } from 'node:fs'
import { addServerTemplate, resolvePath } from '@nuxt/kit'
import { resolveCdnOptions } from '../runtime/cdn/options'
import { CDN_PROVIDERS } from '../runtime/cdn/providers/index'
import { resolveWebhooks } from '../runtime/cms/options'
import { WEBHOOK_PROVIDERS } from '../runtime/cms/providers/index'
import type { JitOptions } from '../runtime/server/options'
import { JitError, quote } from '../runtime/utils/errors'
import { findProvider } from '../runtime/utils/providers'

/** Whether an option's value is a file path or an alias, and not the name of something built in. */
export const isPath = (name: string): boolean => /^[./~@]|^[a-z]:[/\\]/i.test(name)

/** Checks that the configured webhook and CDN providers exist, and bundles the app's own provider files as `#nuxt-jit/providers`. */
export async function setupProviders({ webhooks, cdn }: JitOptions): Promise<void> {
  const named: [option: string, name: string, builtIn: Record<string, unknown>][] = [...resolveWebhooks(webhooks, {})]
    .map(([name, { provider }]) => [`webhooks.${name}.provider`, provider, WEBHOOK_PROVIDERS])
  const { provider } = resolveCdnOptions(cdn, {})
  if (provider) named.push(['cdn.provider', provider, CDN_PROVIDERS])

  const files = new Map<string, string>()
  for (const [option, name, builtIn] of named) {
    if (!isPath(name)) {
      findProvider(option, name, builtIn, {})
      continue
    }
    const file = await resolvePath(name)
    if (!existsSync(file)) {
      throw new JitError(
        `The file ${quote(name)} of jitPrerender.${option} was not found.`,
        'Give the path of a file whose default export is a provider.',
      )
    }
    files.set(name, file)
  }
  addServerTemplate({ filename: '#nuxt-jit/providers', getContents: () => exportByName('ownProviders', files) })
}

/** Returns the code of a module that exports one object named `exported`. It maps each key of `files` to that file's default export. */
export function exportByName(exported: string, files: Map<string, string>): string {
  return [
    ...[...files.values()].map((file, index) => `import file${index} from ${JSON.stringify(file)}`),
    `export const ${exported} = { ${[...files.keys()].map((name, index) => `${JSON.stringify(name)}: file${index}`).join(', ')} }`,
  ].join('\n')
}
