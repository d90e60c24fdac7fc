import { JitError, quote } from './errors'

/** Looks up a CMS or CDN provider by name, among the built-in providers and the app's own. Throws if there is no such provider. */
export function findProvider<T>(option: string, name: string, builtIn: Record<string, T>, own: Record<string, unknown>): T {
  const all = { ...builtIn, ...own }
  if (Object.hasOwn(all, name)) return all[name] as T
  throw new JitError(
    `The option jitPrerender.${option} cannot be ${quote(name)}.`,
    `Set it to one of ${Object.keys(builtIn).join(', ')}, or in nuxt.config to a path such as "./server/provider.ts".`,
  )
}
