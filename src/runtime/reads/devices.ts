export type Device = 'phone' | 'tablet' | 'desktop' | 'crawler'

/** The `user-agent` header that the copy for each device class is rendered with. A page's default copy is the one for desktops. */
export const USER_AGENTS: Record<Device, string> = {
  desktop: 'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  phone: 'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  tablet: 'Mozilla/5.0 (iPad; CPU OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1',
  crawler: 'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)',
}

// The lookbehind excludes "Cubot", which is a brand of phones.
const CRAWLER = /(?<!cu)bot\b|crawl|spider|slurp|facebookexternalhit|lighthouse|headless|\+https?:|^(?:curl|wget|python|go-http|whatsapp)/i

export function deviceOf(userAgent: string): Device {
  if (CRAWLER.test(userAgent)) return 'crawler'
  if (/ipad|tablet|kindle|silk|playbook/i.test(userAgent)) return 'tablet'
  if (/mobi|iphone|ipod|opera mini|blackberry/i.test(userAgent)) return 'phone'
  return /android/i.test(userAgent) ? 'tablet' : 'desktop'
}
