export interface TappedFile {
  file: RegExp
  /** The tap for each function, by the function's name. Versions differ in which they have. */
  taps: Record<string, string>
  /** The functions make others, and those are tapped. The tap's arguments are then both calls'. */
  isFactory?: boolean
  /** What is lost if the file has none of them. */
  loss?: string
  /** Code that reads the request's URL, and lets nothing of its host into a page. */
  harmless?: string[]
  /** Has ocache's cached functions go through a tap. They are made with properties, and known by identity. */
  hasCachedFunction?: boolean
  /** One of the file's taps without another could hide a read, so it gets all or none. */
  isAllOrNothing?: boolean
  /** Without its taps, one visitor's data could reach another, so the build stops. */
  isRequired?: boolean
}

const MORE_LIVE = 'more pages than necessary are rendered live'

/** The runtime's `patches/read-taps.ts` says why. */
export const TAPPED: TappedFile[] = [
  {
    file: /\/h3\/dist\/index\.mjs$/,
    taps: {
      getRequestHeader: 'header',
      getRequestHeaders: 'headers',
      parseCookies: 'cookies',
      getSession: 'session',
      getRequestURL: 'url',
      toWebRequest: 'webRequest',
    },
    loss: MORE_LIVE,
  },
  { file: /\/dist\/app\/composables\/cookie\.js$/, taps: { readServerCookieJar: 'cookies', readRawCookies: 'cookies' }, loss: MORE_LIVE },
  { file: /\/dist\/app\/composables\/ssr\.js$/, taps: { useRequestHeaders: 'someHeaders' }, loss: MORE_LIVE },
  {
    file: /\/dist\/app\/composables\/url\.js$/,
    taps: { useRequestURL: 'pageUrl' },
    loss: 'a page that takes an ignored parameter from useRequestURL() loses it',
  },
  {
    file: /\/dist\/app\/composables\/asyncData\.js$/,
    taps: { buildAsyncData: 'asyncData' },
    loss: 'a useAsyncData handler that fills a store does not run after a link to a prerendered page. Set experimental.payloadExtraction to false',
  },
  { file: /\/nuxt[^/]*\/dist\/server\/index\.js$/, taps: { getCookie: 'cookie', parseCookies: 'cookies', getRequestHeaders: 'headers' } },
  { file: /\/nitro-server\/dist\/runtime\/server\.mjs$/, taps: { getRequestHeaders: 'headers' } },
  { file: /\/nitro-server\/dist\/runtime\/utils\/event\.mjs$/, taps: { toWebRequest: 'webRequest', resolveEventURL: 'eventUrl' } },
  { file: /\/nitro-server\/dist\/runtime\/utils\/error\.mjs$/, taps: { isJsonRequest: 'harmless' } },
  { file: /\/nitropack\/dist\/runtime\/internal\/error\/(?:prod|dev)\.mjs$/, taps: { defaultHandler: 'harmless' } },
  {
    file: /\/nitropack\/dist\/runtime\/internal\/cache\.mjs$/,
    taps: { defineCachedFunction: 'cachedFunction' },
    isFactory: true,
    loss: 'a page may be stored with old data from Nitro\'s cache. Use defineTaggedFunction and defineTaggedHandler',
  },
  { file: /\/ofetch\/dist\/(?:shared\/ofetch\.[\w-]+|index)\.mjs$/, taps: { resolveFetchOptions: 'fetchOptions' } },
  { file: /\/@prismicio\/client\/dist\/lib\/request\.js$/, taps: { request: 'prismicRequest' } },
  { file: /\/i18n\/dist\/runtime\/shared\/detection\.js$/, taps: { getCookieLocale: 'cookie' } },
  { file: /\/robots\/dist\/runtime\/server\/composables\/getPathRobotConfig\.js$/, taps: { getPathRobotConfig: 'robots' } },
]

/** Beside those above. In h3 2 the host is a part of the request's URL, which Nuxt reads whole to get at the path. */
export const TAPPED_ON_NITRO_3: TappedFile[] = [
  {
    file: /\/h3\/dist\/(?!index\.)\w+\.mjs$/,
    taps: {
      getRequestHeaders: 'headers',
      parseCookies: 'cookies',
      _parseCookies: 'cookies',
      getSession: 'session',
      getRequestURL: 'url',
      toRequest: 'newRequest',
      createSubRequest: 'subRequest',
    },
  },
  { file: /\/ocache\/dist\/index\.mjs$/, taps: { narrowRequest: 'cachedRequest' }, hasCachedFunction: true, isRequired: true },
  {
    file: /\/nitro-v3-server\/dist\/runtime\/host\/nuxt4\.mjs$/,
    taps: { requestURL: 'harmless', withRequestURL: 'eventWithUrl' },
    harmless: ['url !== event.url.href'],
    isAllOrNothing: true,
    loss: MORE_LIVE,
  },
  { file: /\/nitro-v3-server\/dist\/runtime\/utils\/base\.mjs$/, taps: { withoutBaseURL: 'url' }, loss: MORE_LIVE },
  { file: /\/nitro-v3-server\/dist\/runtime\/compat\/decorate\.mjs$/, taps: { resolveInternalPath: 'harmless' } },
  { file: /\/nitro-v3-server\/dist\/runtime\/compat\/h3-v1-app\.mjs$/, taps: { toWebRequest: 'webRequest' } },
  {
    file: /\/nitro-v3-server\/dist\/runtime\/handlers\/error\.mjs$/,
    taps: {},
    harmless: ['new FastURL(event.req.url).pathname', 'errorObject.url = event.req.url'],
  },
  { file: /\/nitro-v3-server\/dist\/runtime\/plugins\/dev-server-logs\.mjs$/, taps: {}, harmless: ['new URL(ctx.request.url)'] },
  { file: /\/dist\/runtime\/server\/renderer\/url\.js$/, taps: { urlHash: 'harmless', withRequestPath: 'url' }, loss: MORE_LIVE },
  { file: /\/dist\/runtime\/server\/renderer\/error\.js$/, taps: { isJsonRequest: 'harmless' } },
  { file: /\/dist\/runtime\/server\/renderer\/index\.js$/, taps: {}, harmless: ['getQuery(event.url.href)'] },
]
