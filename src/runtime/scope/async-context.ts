import { AsyncLocalStorage } from 'node:async_hooks'
import { type RenderScope, SCOPE_KEY, scopeHolder } from './scope'

/** Holds the scope of the running render. It is not in `scope.ts`, because the browser's bundle imports that file too. */
export const scopes: AsyncLocalStorage<RenderScope> = scopeHolder[SCOPE_KEY] ??= new AsyncLocalStorage()
