#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { defineCommand, runMain } from 'citty'
import { remove } from './commands/delete'
import { doctor } from './commands/doctor'
import { generate } from './commands/generate'
import { invalidate } from './commands/invalidate'
import { previewLink } from './commands/preview-link'
import { purge } from './commands/purge'
import { routes } from './commands/routes'
import { status } from './commands/status'

// Exit quietly when stdout is closed early, as happens when the output is piped to `head`.
process.stdout.on('error', () => process.exit())

const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))

await runMain(defineCommand({
  meta: { name: 'nuxt-jit', version, description: 'Steer a running nuxt-jit site' },
  subCommands: { generate, invalidate, 'delete': remove, purge, routes, status, doctor, 'preview-link': previewLink },
}))
