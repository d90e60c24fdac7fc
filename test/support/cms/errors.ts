const directusError = (status, code, message) => ({ status, json: { errors: [{ message, extensions: { code } }] } })
const wordpressError = (status, code) => ({ status, json: { code, message: 'Sorry, you are not allowed to do that.', data: { status } } })
const drupalError = (status, detail) => ({ status, json: { jsonapi: { version: '1.1' }, errors: [{ status: String(status), detail }] } })

const DRUPAL_DENIAL = 'The current user is not allowed to GET the selected resource.'

/** What each CMS answers for one entry by its id. `refusals` are the answers that say nothing of the entry. */
export const BY_ID = {
  wordpress: {
    path: '/wp-json/wp/v2/posts/7',
    published: title => ({ json: { id: 7, type: 'post', slug: 'first', title: { rendered: title } } }),
    withdrawn: wordpressError(401, 'rest_forbidden'),
    refusals: [wordpressError(401, 'incorrect_password'), wordpressError(403, 'jwt_auth_invalid_token'), wordpressError(401, 'rest_not_logged_in')],
  },
  drupal: {
    path: '/jsonapi/node/article/00000000-0000-4000-8000-000000000007',
    published: title => ({ json: { jsonapi: { version: '1.1' }, data: { id: '00000000-0000-4000-8000-000000000007', attributes: { title } } } }),
    withdrawn: drupalError(403, DRUPAL_DENIAL),
    refusals: [drupalError(401, 'No authentication credentials provided.'), drupalError(403, `${DRUPAL_DENIAL} The 'access content' permission is required.`)],
  },
  directus: {
    path: '/items/posts/7',
    published: title => ({ json: { data: { id: 7, title } } }),
    withdrawn: directusError(403, 'FORBIDDEN', 'You don\'t have permission to access this.'),
    refusals: [
      directusError(401, 'TOKEN_EXPIRED', 'Token expired.'),
      directusError(403, 'INVALID_TOKEN', 'Invalid token.'),
      directusError(403, 'FORBIDDEN', 'You don\'t have permission to access collection "posts" or it does not exist. Queried in root.'),
    ],
  },
}

export const FIREWALL = { status: 403, json: { message: 'Forbidden' } }

export const graphqlError = (message, path, code) => ({ message, path, extensions: { code } })

export const trpcError = (path, code, httpStatus, message = code) => ({ error: { message, code: -32000, data: { code, httpStatus, path } } })
