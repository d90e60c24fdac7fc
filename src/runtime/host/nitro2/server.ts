import wsAdapter from 'crossws/adapters/node'
import { toNodeListener } from 'h3'
import { useNitroApp } from 'nitropack/runtime'
import { setupGracefulShutdown, startScheduleRunner, trapUnhandledNodeErrors } from 'nitropack/runtime/internal'
import type { NodeEntry } from '../types'

export const nodeEntry: NodeEntry = {
  start: useNitroApp,
  attach(server) {
    const nitroApp = useNitroApp()
    setupGracefulShutdown(server, nitroApp)
    if (import.meta._websocket) server.on('upgrade', wsAdapter(nitroApp.h3App.websocket).handleUpgrade)
    if (import.meta._tasks) startScheduleRunner()
    return toNodeListener(nitroApp.h3App)
  },
  trapUnhandledErrors: trapUnhandledNodeErrors,
}
