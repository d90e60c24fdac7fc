import type { Resolver } from '@nuxt/kit'
import type { Nuxt } from '@nuxt/schema'
import type { Nitro } from 'nitropack/types'
import type { EarlyRoute } from '../runtime/server/routes/early'
import type { Log } from '../runtime/utils/log'
import { nitroMajorOf } from './host'
import { isDynamic, relationOf } from './route-overlap'

/** The first of the `methods` is the one that a route cannot do without. One that `isPublic` needs no token. */
type Routes = Record<string, { file: string, methods: string[], isPublic?: boolean }>

export const SESSION_ROUTES: Routes = { '/_session': { file: 'session', methods: ['GET', 'PATCH', 'DELETE'], isPublic: true } }

export const MANAGEMENT_ROUTES: Routes = {
  '/health': { file: 'health', methods: ['GET', 'HEAD'], isPublic: true },
  '/generate': { file: 'generate', methods: ['POST'] },
  '/invalidate': { file: 'invalidate', methods: ['POST'] },
  '/route': { file: 'route', methods: ['DELETE'] },
  '/routes': { file: 'routes', methods: ['GET'] },
  '/jobs/:id': { file: 'job', methods: ['GET'] },
  '/metrics': { file: 'metrics', methods: ['GET'] },
  '/_jit': { file: 'dashboard', methods: ['GET'], isPublic: true },
  '/_jit/files/:file': { file: 'dashboard', methods: ['GET'], isPublic: true },
  '/_jit/status': { file: 'status', methods: ['GET'] },
  '/_jit/page': { file: 'page', methods: ['GET'] },
  '/_jit/doctor': { file: 'doctor', methods: ['GET'] },
  '/preview-link': { file: 'preview-link', methods: ['POST'] },
  '/purge': { file: 'purge', methods: ['POST'] },
  '/_draft': { file: 'draft', methods: ['GET'], isPublic: true },
  '/_draft/exit': { file: 'draft', methods: ['GET'], isPublic: true },
}

export const webhookRoutes = (names: string[]): Routes =>
  Object.fromEntries(names.map(name => [`/webhooks/${name}`, { file: 'webhook', methods: ['POST'], isPublic: true }]))

const FIX = 'Set jitPrerender.apiBase to a prefix that the app does not use, such as "/_jit-api", to keep them apart.'

const shapeOf = (route: string): string => route.replace(/:[^/]+/g, ':').replace(/\/$/, '')

function routesOfApp({ scannedHandlers, options }: Nitro): { route: string, method?: string }[] {
  // Only Nitro 3 has these two.
  const { routes = {} } = options as { routes?: Record<string, string | { method?: string }> }
  const { serverEntry } = options as { serverEntry?: { handler?: string } }
  return [
    ...[...scannedHandlers, ...options.handlers].flatMap(({ route, method, middleware }) => route && !middleware ? { route, method } : []),
    ...Object.entries(routes).map(([route, handler]) => ({ route, method: typeof handler === 'string' ? undefined : handler.method })),
    ...serverEntry?.handler ? [{ route: '/**' }] : [],
  ]
}

function describeOverlaps(theirs: Set<string>, ours: EarlyRoute[]): string {
  const guarded = ours.filter(({ needsToken }) => needsToken).map(({ route }) => route)
  const open = ours.filter(({ needsToken }) => !needsToken).map(({ route, methods }) => `${methods[0]} ${route}`)
  return [
    `The app's routes ${[...theirs].join(', ')} overlap with nuxt-jit's.`,
    guarded.length && `Unless jitPrerender.auth is false, a request for one of these without the token goes to the app: ${guarded.join(', ')}.`,
    open.length && `These need no token, so nuxt-jit answers them in the app's place: ${open.join(', ')}.`,
    FIX,
  ].filter(Boolean).join(' ')
}

/**
 * Adds our routes, but for those that the app defines. One that would hide a route of the app's in Nitro's router is answered
 * early, by a middleware. The list it answers with fills once Nitro has scanned the app.
 */
export function addApiRoutes(nuxt: Nuxt, routes: Routes, apiBase: string, { resolve }: Resolver, logger: Pick<Log, 'warn'>): string[] {
  const added: string[] = []
  const early: (EarlyRoute & { handler: string })[] = []

  nuxt.hook('nitro:config', (config) => {
    config.virtual ??= {}
    config.virtual['#nuxt-jit/early-routes'] = () => {
      const entries = early.map(({ handler, ...route }) => `{ ...${JSON.stringify(route)}, load: () => import(${JSON.stringify(handler)}) }`)
      return `export const earlyRoutes = [${entries.join(',\n')}]`
    }
  })

  nuxt.hook('nitro:init', (nitro) => {
    const theirs = routesOfApp(nitro)
    const overlapping = new Set<string>()
    for (const [path, { file, methods, isPublic }] of Object.entries(routes)) {
      const route = apiBase + path
      const handler = resolve('runtime/server/routes', file)
      const rivals = theirs.filter(their => shapeOf(their.route) === shapeOf(route))
      if (rivals.some(({ method }) => !method || method.toUpperCase() === methods[0])) {
        logger.warn(
          `The app defines ${route}, so nuxt-jit's own route is left out. Set jitPrerender.apiBase, such as "/api/jit", to have both.`,
        )
        continue
      }
      added.push(route)
      const related = theirs.filter(their => !rivals.includes(their) && relationOf(their.route, route) !== 'apart')
      // In the router, a fixed path of the app's wins over our parameter.
      if (!related.some(their => isDynamic(their.route))) {
        // Without a method of its own, a route can tell a caller which one to use.
        nitro.options.handlers.push({ route, method: rivals.length ? methods[0]!.toLowerCase() as 'get' : undefined, handler, lazy: true })
        continue
      }
      const matching = related.map(their => their.route).filter(their => relationOf(their, route) === 'overlap')
      const overlaps = [...matching.filter(isDynamic), ...rivals.map(rival => rival.route)]
      for (const their of overlaps) overlapping.add(their)
      const exceptions = matching.filter(their => !isDynamic(their))
      early.push({ route, methods, needsToken: !isPublic, isOverlapped: overlaps.length > 0, exceptions, handler })
    }

    if (overlapping.size) logger.warn(describeOverlaps(overlapping, early.filter(({ isOverlapped }) => isOverlapped)))
    if (!early.length) return
    // It must come after all of the app's middleware, and Nitro 3 runs those that have a route last.
    const route = nitroMajorOf(nuxt) === 3 ? `${apiBase}/**` : undefined
    nitro.options.handlers.push({ route, middleware: true, handler: resolve('runtime/server/routes/early') })
  })
  return added
}
