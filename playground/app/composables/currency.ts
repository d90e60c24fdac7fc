export const CURRENCIES = { EUR: { sign: '€', rate: 1 }, USD: { sign: '$', rate: 1.2 }, GBP: { sign: '£', rate: 0.9 } }

type Currency = keyof typeof CURRENCIES

/** An ordinary cookie. `vary.cookies` in nuxt.config gives each of its values a stored copy of each page. */
export function useCurrency(): Ref<Currency> {
  return useState('currency', () => {
    const code = String(useCookie('currency').value)
    return Object.hasOwn(CURRENCIES, code) ? code as Currency : 'EUR'
  })
}
