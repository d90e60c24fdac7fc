import { parseArgs } from 'node:util'
import { type ArgsDef, type CommandDef, defineCommand } from 'citty'
import { describeError, JitError } from '../runtime/utils/errors.js'
import { Client, type Connection } from './client'
import { print, printError } from './output'

interface Flag {
  description: string
  /** `list` is a string flag that may be given more than once. */
  type: 'string' | 'boolean' | 'list'
}

type Values<Flags extends Record<string, Flag>> = {
  [Name in keyof Flags]?: { string: string, boolean: boolean, list: string[] }[Flags[Name]['type']]
}

/** A command's result: `answer` is printed with `--json`, and `lines` otherwise. */
export interface Report {
  answer: { success?: boolean } & object
  lines: string[]
}

interface Command<Flags extends Record<string, Flag>> {
  name: string
  description: string
  positionals?: [name: string, description: string]
  flags?: Flags
  run(client: Client, flags: Values<Flags>, positionals: string[]): Promise<Report>
}

const COMMON: Record<string, Flag> = {
  'url': { type: 'string', description: 'The site\'s address (default: NUXT_JIT_PRERENDER_URL, else localhost:3000)' },
  'api-base': { type: 'string', description: 'The apiBase option (default: /api)' },
  'data-dir': { type: 'string', description: 'Where the token is, unless NUXT_JIT_PRERENDER_TOKEN is set (default: .data/jit)' },
  'json': { type: 'boolean', description: 'Print the answer as JSON' },
}

/**
 * Parses the arguments with Node's `parseArgs` instead of citty, the CLI framework. citty keeps only the last value of a repeated flag, and
 * ignores misspelt flags.
 */
function parse(
  args: string[],
  flags: Record<string, Flag>,
  allowPositionals: boolean,
): { values: Record<string, unknown>, positionals: string[] } {
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { type }]) => [name, type === 'list' ? { type: 'string' as const, multiple: true } : { type }]),
  )
  try {
    return parseArgs({ args, options, allowPositionals })
  }
  catch (error) {
    throw new JitError(`${(error as Error).message.split(/\.\s/)[0]}.`, 'See --help.')
  }
}

/**
 * Defines a subcommand with the common flags, output and error handling. The exit code is 1 if the result has `success: false`, as when a
 * route or a purge failed, and 2 if the command could not be carried out.
 */
export function command<const Flags extends Record<string, Flag>>({
  name,
  description,
  positionals,
  flags,
  run,
}: Command<Flags>): CommandDef {
  const all = { ...flags, ...COMMON }
  const args: ArgsDef = Object.fromEntries(
    Object.entries(all).map(([key, flag]) => [key, { ...flag, type: flag.type === 'boolean' ? 'boolean' : 'string' }]),
  )
  if (positionals) args[positionals[0]] = { type: 'positional', required: false, description: positionals[1] }
  return defineCommand({
    meta: { name, description },
    args,
    async run({ rawArgs }) {
      const isJson = rawArgs.includes('--json')
      try {
        const given = parse(rawArgs, all, !!positionals)
        const { answer, lines } = await run(new Client(given.values as Connection), given.values as Values<Flags>, given.positionals)
        if (isJson) print(JSON.stringify(answer))
        else lines.forEach(line => print(line))
        if (answer.success === false) process.exitCode = 1
      }
      catch (error) {
        if (isJson) print(JSON.stringify({ success: false, error: (error as Error).message, fix: (error as JitError).fix }))
        else printError(describeError(error))
        process.exitCode = 2
      }
    },
  })
}
