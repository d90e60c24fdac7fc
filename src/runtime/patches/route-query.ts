import { toRaw } from 'vue'
import { PageRouteSymbol } from '#app/components/injections'
import { EVERY_PARAMETER } from '../model/conditions'
import type { Reads } from '../reads/reads'

type Route = Record<string | symbol, unknown>

/** The properties that hold the whole query. */
const wholesOf = (route: object): string[] => ['fullPath', 'href'].filter(name => name in route)

/** Notes what a stored render reads of its route's query, since a visitor's URL may have parameters that the render's lacks. */
export class QueryWatch {
  /** The router reads the whole route as it navigates, which puts nothing into the page. */
  isPaused = false
  private wholeReads = 0
  private readonly watched = new WeakSet<object>()

  constructor(private readonly reads: Reads) {}

  watch(given: object, isRouters = true): void {
    const route = toRaw(given) as Route
    if (this.watched.has(route)) return
    this.watched.add(route)
    let query = this.view(route.query as object)
    Object.defineProperty(route, 'query', { get: () => query, set: value => query = this.view(value) })

    const wholes = wholesOf(route)
    for (const name of wholes) {
      let value = route[name]
      Object.defineProperty(route, name, { get: () => (this.count(1), value), set: next => value = next })
    }
    if (!isRouters) return
    // The router copies the current route for each link, and uses only its path. A copy reads symbols too, which takes its reads back.
    Object.defineProperty(route, Symbol('nuxt-jit:copied'), { enumerable: true, get: () => this.count(-wholes.length) })
  }

  /** For a route that Nuxt hands to a page. Where that is a copy, making it was no read, and the copy must be watched. */
  watchProvided(given: object): void {
    const route = toRaw(given)
    if (!Object.getOwnPropertyDescriptor(route, 'fullPath')?.writable) return
    this.count(-wholesOf(route).length)
    this.watch(route, false)
  }

  /** Call it once the page is rendered. */
  finish(): void {
    if (this.wholeReads > 0) this.reads.parameters.add(EVERY_PARAMETER)
  }

  private count(reads: number): void {
    if (!this.isPaused) this.wholeReads += reads
  }

  private view(query: object): object {
    const note = (name: string | symbol): unknown => typeof name === 'string' && !this.isPaused && this.reads.parameters.add(name)
    return new Proxy(query, {
      get: (target, name) => (note(name), Reflect.get(target, name)),
      has: (target, name) => (note(name), Reflect.has(target, name)),
      getOwnPropertyDescriptor: (target, name) => (note(name), Reflect.getOwnPropertyDescriptor(target, name)),
      ownKeys: target => (note(EVERY_PARAMETER), Reflect.ownKeys(target)),
    })
  }
}

/** What a component provides inherits from its parent's, so a setter there sees each route that Nuxt provides further down. */
export function watchProvidedRoutes(provides: object, route: object, watch: QueryWatch): void {
  Object.defineProperty(provides, PageRouteSymbol, {
    configurable: true,
    get: () => route,
    set(provided: object) {
      watch.watchProvided(provided)
      watchProvidedRoutes(this, provided, watch)
    },
  })
}

/** By Nuxt app. */
export const queryWatches = new WeakMap<object, QueryWatch>()
