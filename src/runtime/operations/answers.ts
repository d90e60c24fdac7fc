import { failureOf, type ItemReport } from '../jobs/item-report'
import type { GenerateAnswer, InvalidateAnswer } from '../model/answers'

/**
 * Builds the response to `generate`. The requested routes come first, in the caller's order. The routes that the job discovered follow, in
 * the order in which their renders finished.
 */
export function toGenerateAnswer(routes: string[], reports: ItemReport[]): GenerateAnswer {
  const order = new Map(routes.map((route, index) => [route, index]))
  const ranks = reports.map(({ result }) => order.get(result.route) ?? routes.length)
  const results = [...reports.keys()].sort((a, b) => ranks[a]! - ranks[b]!).map(index => reports[index]!.result)
  const stored = results.filter(result => result.success && !result.skipped)
  const generated = stored.filter(result => order.has(result.route)).length
  const payloads = reports.filter(report => report.hasPayload).length
  const discovered = stored.length - generated + payloads
  return {
    success: results.every(result => result.success),
    summary: { requested: routes.length, generated, discovered, total: generated + discovered },
    results,
  }
}

export function toInvalidateAnswer(tags: string[], all: boolean, reports: ItemReport[]): InvalidateAnswer {
  const routesWhere = (test: (report: ItemReport) => boolean): string[] =>
    [...new Set(reports.filter(test).map(report => report.result.route))]
  const results = reports.map(report => report.result)
  const failed = reports.flatMap(report => failureOf(report) ?? [])
  return {
    success: !failed.length,
    all,
    tags,
    regenerated: routesWhere(report => report.kind === 'stored'),
    removed: routesWhere(report => !!report.removed),
    failed,
    summary: { total: results.length, success: results.length - failed.length, failed: failed.length },
    results,
  }
}
