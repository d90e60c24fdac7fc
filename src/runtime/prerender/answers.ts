import type { GenerateAnswer, InvalidateAnswer } from '../types'
import type { ItemReport } from './job-runner'
import { payloadOf } from './route'

/** Results come in the order of the request, then the discovered routes as they finished. */
export function toGenerateAnswer(routes: string[], reports: ItemReport[]): GenerateAnswer {
  const order = new Map(routes.map((route, index) => [route, index]))
  const rank = ({ route }: { route: string }): number => order.get(route) ?? routes.length
  const results = reports.map(report => report.result).sort((a, b) => rank(a) - rank(b))
  const stored = results.filter(result => result.success)
  const generated = stored.filter(result => order.has(result.route)).length
  const payloads = stored.filter(result => result.discoveredRoutes[0] === payloadOf(result.route)).length
  const discovered = stored.length - generated + payloads
  return {
    success: stored.length === results.length,
    summary: { requested: routes.length, generated, discovered, total: generated + discovered },
    results,
  }
}

export function toInvalidateAnswer(tags: string[], all: boolean, reports: ItemReport[]): InvalidateAnswer {
  const routesWhere = (test: (report: ItemReport) => boolean): string[] => reports.filter(test).map(report => report.result.route)
  const results = reports.map(report => report.result)
  const failed = results.filter(result => !result.success).map(({ route, error }) => ({ route, error: error! }))
  return {
    success: !failed.length,
    all,
    tags,
    regenerated: routesWhere(report => report.kind === 'stored'),
    removed: routesWhere(report => report.removed),
    failed,
    summary: { total: results.length, success: results.length - failed.length, failed: failed.length },
    results,
  }
}
