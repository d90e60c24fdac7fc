export const AGENTS = {
  desktop: 'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  firefox: 'Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0',
  iphone: 'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  android: 'Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36',
  ipad: 'Mozilla/5.0 (iPad; CPU OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  crawler: 'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)',
}

/** A visitor is `{ agent, language, cookies, address, headers }`, all optional. The default is an English desktop browser. */
export const ORDINARY = { cookies: { _ga: 'GA1.1.1234567890.1700000000', _fbp: 'fb.1.1700000000.987654321', i18n_redirected: 'en' } }

export function headersOf({ agent = AGENTS.desktop, language = 'en-US', cookies = {}, address, headers } = {}) {
  const all = {
    'user-agent': agent,
    'accept': 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
    'accept-language': language && `${language},${language.slice(0, 2)};q=0.9`,
    'cookie': Object.entries(cookies).map(pair => pair.join('=')).join('; '),
    'x-forwarded-for': address,
    ...headers,
  }
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value))
}

export const visit = (app, path, visitor) => app.get(path, { headers: headersOf(visitor) })
