import { startSite, titleOf } from '../support/site'

/** The site with nothing ignored. `page` makes one that reads what it is told to, as `app/pages/reads` spells it. */
export async function startReadingSite({ options, ...rest } = {}) {
  const { app, cms } = await startSite({ options: { IGNORE_HEADERS: '', ...options }, ...rest })
  let pages = 0
  function page(...reads) {
    const route = `/reads/${++pages}`
    cms.set(route, { reads })
    return route
  }
  return { app, cms, page, see: (route, headers) => see(app, route, headers) }
}

/** How a request was answered, and what its page shows. */
export async function see(app, route, headers) {
  const response = await app.get(route, { headers })
  return `${response.cache} ${titleOf(response) ?? response.status}`
}
