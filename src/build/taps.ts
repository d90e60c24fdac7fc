import { addVitePlugin } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import type { Log } from '../runtime/core/log'
import { TAPS_KEY } from '../runtime/render/taps'

interface TappedFile {
  file: RegExp
  /** The tap for each function, by the function's name. Versions differ in which they have. */
  taps: Record<string, string>
  /** The functions make others, and those are tapped. The tap's arguments are then both calls'. */
  isFactory?: boolean
  /** What is lost if the file has none of them. */
  loss?: string
}

const MORE_LIVE = 'more pages than necessary are rendered live'

/** The runtime's `render/reads/taps.ts` says why. */
const TAPPED: TappedFile[] = [
  {
    file: /\/h3\/dist\/index\.mjs$/,
    taps: {
      getRequestHeaders: 'headers',
      parseCookies: 'cookies',
      getSession: 'session',
      getRequestURL: 'url',
      toWebRequest: 'webRequest',
    },
    loss: MORE_LIVE,
  },
  { file: /\/dist\/app\/composables\/cookie\.js$/, taps: { readServerCookieJar: 'cookies', readRawCookies: 'cookies' }, loss: MORE_LIVE },
  { file: /\/dist\/app\/composables\/ssr\.js$/, taps: { useRequestHeaders: 'someHeaders' }, loss: MORE_LIVE },
  {
    file: /\/dist\/app\/composables\/asyncData\.js$/,
    taps: { buildAsyncData: 'asyncData' },
    loss: 'a useAsyncData handler that fills a store does not run after a link. Set experimental.payloadExtraction to false',
  },
  { file: /\/nuxt[^/]*\/dist\/server\/index\.js$/, taps: { getCookie: 'cookie', parseCookies: 'cookies', getRequestHeaders: 'headers' } },
  { file: /\/nitro-server\/dist\/runtime\/server\.mjs$/, taps: { getRequestHeaders: 'headers' } },
  { file: /\/nitro-server\/dist\/runtime\/utils\/event\.mjs$/, taps: { toWebRequest: 'webRequest', resolveEventURL: 'eventUrl' } },
  { file: /\/nitro-server\/dist\/runtime\/utils\/error\.mjs$/, taps: { isJsonRequest: 'harmless' } },
  { file: /\/nitropack\/dist\/runtime\/internal\/error\/(?:prod|dev)\.mjs$/, taps: { defaultHandler: 'harmless' } },
  {
    file: /\/nitropack\/dist\/runtime\/internal\/cache\.mjs$/,
    taps: { defineCachedFunction: 'cachedFunction' },
    isFactory: true,
    loss: 'a page may be stored with old data from Nitro\'s cache. Use defineTaggedFunction and defineTaggedHandler',
  },
  { file: /\/@prismicio\/client\/dist\/lib\/request\.js$/, taps: { request: 'prismicRequest' } },
  { file: /\/robots\/dist\/runtime\/server\/composables\/getPathRobotConfig\.js$/, taps: { getPathRobotConfig: 'robots' } },
]

/** Renames the function, and adds one under its name that goes through the tap. Lines stay where they are, and so do source maps. */
function tapFunction(code: string, name: string, tap: string, isFactory?: boolean): string {
  const declaration = new RegExp(`^(export )?(async )?function ${name}\\(`, 'm')
  const found = declaration.exec(code)
  if (!found) return code
  const [, exported = '', async = ''] = found
  const findTap = `const tap = globalThis[Symbol.for(${JSON.stringify(TAPS_KEY)})]?.${tap}`
  const body = isFactory
    ? `const made = ${name}Untapped(...args); return (...given) => { ${findTap}; return tap ? tap(() => made(...given), [args, given]) : made(...given) }`
    : `${findTap}; return tap ? tap(() => ${name}Untapped(...args), args) : ${name}Untapped(...args)`
  return `${code.replace(declaration, `${async}function ${name}Untapped(`)}\n${exported}function ${name}(...args) { ${body} }\n`
}

/** Lets the server's bundles tell which cookies and headers a render reads. The browser's bundle stays as it is. */
export function setupTaps(nuxt: Nuxt, logger: Pick<Log, 'warn'>): void {
  const plugin = {
    name: 'nuxt-jit:taps',
    transform(code: string, id: string): { code: string, map: null } | undefined {
      const path = id.split('?')[0]!.replaceAll('\\', '/')
      const entry = TAPPED.find(({ file }) => file.test(path))
      if (!entry) return
      const tapped = Object.entries(entry.taps).reduce((source, [name, tap]) => tapFunction(source, name, tap, entry.isFactory), code)
      if (tapped !== code) return { code: tapped, map: null }
      if (entry.loss && /\/(?:nuxt|nuxt-nightly|nitropack|h3)\/dist\//.test(path)) logger.warn(`nuxt-jit does not know this version of ${path}, so ${entry.loss}. Upgrade nuxt-jit.`)
    },
  }
  addVitePlugin({ ...plugin, enforce: 'pre' }, { client: false })
  nuxt.hook('nitro:config', (config) => {
    config.rollupConfig ??= {}
    config.rollupConfig.plugins = [plugin, config.rollupConfig.plugins].flat() as never
    // What is left outside the bundle cannot be tapped.
    config.externals ??= {}
    config.externals.inline = [...config.externals.inline ?? [], /\/node_modules\/(?:h3|@prismicio\/client)\/dist\//]
  })
  if (nuxt.options.dev) nuxt.options.build.transpile.push(({ isServer }) => !!isServer && /^h3$|\/h3\/dist\/|nitro-server\/(?:dist\/)?h3/)
}
