const SECRET = /auth|token|sess|jwt|secret|csrf|xsrf|login|user(?!-agent)|member|cart|key|(?:^|[^a-z])(?:s|u|uu)?id$/i
const PREFERENCE = /^[\w.-]*(?:currency|country|locale|lang|language|theme|colou?r[_-]?(?:scheme|mode))(?:[_-]?code)?$/i

/** A copy for each value of such a cookie or header would keep one visitor's page on disk, and ignoring it would pass a guard. */
export const suggestsSecret = (name: string): boolean => SECRET.test(name)

/** Such a cookie or header has few values, and many visitors share each of them. */
export const suggestsPreference = (name: string): boolean => PREFERENCE.test(name) && !suggestsSecret(name)
