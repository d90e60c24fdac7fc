declare module '#nuxt-jit/early-routes' {
  type EarlyRoute = import('./runtime/server/routes/early').EarlyRoute
  export const earlyRoutes: (EarlyRoute & { load: () => Promise<{ default: import('h3').EventHandler }> })[]
}
