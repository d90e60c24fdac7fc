const TRACING_PATH = new RegExp([
  // Sentry, OpenTelemetry, Datadog's agent, Zipkin, Elastic APM, Loki, Application Insights
  /\/api\/\d+\/(?:envelope|store)$/, /(?:^|\/otlp|\/otel)\/v1\/(?:traces|metrics|logs)$/, /\/v0\.\d\/(?:traces|stats)$/,
  /\/api\/v2\/spans$/, /\/intake\/v2\/events$/, /\/loki\/api\/v1\/push$/, /\/v2(?:\.1)?\/track$/,
].map(path => path.source).join('|'))

const TRACING_HOST = new RegExp(`(?:^|\\.)(?:${[
  'ingest.sentry.io', 'ingest.us.sentry.io', 'ingest.de.sentry.io', 'logs.datadoghq.com', 'logs.datadoghq.eu', 'nr-data.net',
  'log-api.newrelic.com', 'collector.newrelic.com', 'notify.bugsnag.com', 'sessions.bugsnag.com', 'api.rollbar.com', 'api.honeybadger.io',
  'api.honeycomb.io', 'betterstackdata.com', 'in.logs.betterstack.com',
].join('|').replaceAll('.', '\\.')})$`)

/**
 * Whether a request is a report to a well-known tracing or error tool. Only POST and PUT count, because another API may have a path such as
 * `/v1/metrics` that a page reads.
 */
export function isTracingReport(method: string, hostname: string, path: string): boolean {
  return (method === 'POST' || method === 'PUT') && (TRACING_PATH.test(path) || TRACING_HOST.test(hostname))
}
