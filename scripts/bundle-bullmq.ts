import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { builtinModules } from 'node:module'
import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'

const NOTICES = 'THIRD-PARTY-LICENSES.txt'

/** Node has its own `AbortController`, and no task of ours repeats. */
const STAND_INS: Record<string, string> = {
  'node-abort-controller': 'export const AbortController = globalThis.AbortController',
  'cron-parser': 'export const CronExpressionParser = { parse() { throw new Error("Repeated jobs are left out of this BullMQ.") } }',
}

const leaveOutUnused: Plugin = {
  name: 'leave-out-unused',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[\w-]+$/ }, ({ path }) => path in STAND_INS ? { path, namespace: 'stand-in' } : undefined)
    onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({ contents: STAND_INS[path] }))
    onLoad({ filter: /bullmq.dist.esm.postgres.index\.js$/ }, () => ({ contents: 'export {}' }))
  },
}

/** The folder of the package that holds this file. */
const packageOf = (file: string): string | undefined => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file)?.[0]

function noticeOf(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const file = readdirSync(folder).find(entry => /^licen[cs]e/i.test(entry))
  if (!file) throw new Error(`${name} is bundled, and has no licence file to ship with it.`)
  return `${name} ${version} (${license})\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`
}

/**
 * Puts BullMQ itself in place of the file that re-exports it. As a dependency it would bring `msgpackr-extract`,
 * a native addon whose install script pnpm refuses, and megabytes that we never call.
 */
export async function bundleBullmq(outDir: string): Promise<void> {
  const stem = join(outDir, 'runtime/queue/bullmq')
  const { outputFiles, metafile } = await build({
    entryPoints: [`${stem}.js`],
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    target: 'es2022',
    // Not `node`, under which msgpackr looks for its addon.
    platform: 'neutral',
    mainFields: ['module', 'main'],
    // BullMQ loads one of these clients only when it is handed none.
    external: ['node:*', ...builtinModules, 'ioredis', '@valkey/valkey-glide'],
    plugins: [leaveOutUnused],
    legalComments: 'none',
  })
  const bundled = Object.entries(Object.values(metafile.outputs)[0]!.inputs).filter(([, { bytesInOutput }]) => bytesInOutput)
  const folders = new Set(bundled.flatMap(([file]) => packageOf(file) ?? []))
  const notices = [...folders].sort().map(noticeOf).join(`\n${'-'.repeat(80)}\n\n`)
  writeFileSync(join(outDir, NOTICES), notices)
  // In the file too, as an app's build copies the code and not the package. At its start, Rollup would drop them.
  writeFileSync(`${stem}.js`, `${outputFiles[0]!.text}\n/*!\n${notices.replaceAll('*/', '* /')}*/\n`)
  rmSync(`${stem}.d.ts`)
}
