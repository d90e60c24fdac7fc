declare module '../../dist/module.mjs' {
  interface SessionData {
    user: string
    /** Quantities by product id. */
    cart: Map<number, number>
  }
}

export {}
