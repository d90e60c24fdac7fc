const SECRET = /auth|token|sess|jwt|secret|csrf|xsrf|login|user(?!-agent)|member|cart|key|(?:^|[^a-z])(?:s|u|uu)?id$/i
const PREFERENCE = /^[\w.-]*(?:currency|country|locale|lang|language|theme|colou?r[_-]?(?:scheme|mode))(?:[_-]?code)?$/i

/**
 * Whether the name of a cookie or header suggests a secret, such as a token. Such a name must not be recommended for `vary`, which would
 * store one visitor's page on disk, nor for an ignore list, which would bypass the app's access control.
 */
export const suggestsSecret = (name: string): boolean => SECRET.test(name)

/** Whether the name of a cookie or header suggests a preference, such as a currency, whose few values many visitors share. */
export const suggestsPreference = (name: string): boolean => PREFERENCE.test(name) && !suggestsSecret(name)
