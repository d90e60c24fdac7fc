type Child = Node | string | false | undefined

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter(child => !!child) as (Node | string)[])
}

/** Strings become text nodes, so a route or tag can never be markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties)
  fill(element, ...children)
  return element
}

/** Redraws a part of the page without a keyboard user losing their place in it. */
export function keepingFocus(part: Element, redraw: () => void): void {
  const focused = document.activeElement
  const label = focused instanceof HTMLButtonElement && part.contains(focused) && focused.textContent
  redraw()
  if (label) [...part.querySelectorAll('button')].find(button => button.textContent === label)?.focus()
}

const TONES: Record<string, string> = {
  fresh: 'good',
  done: 'good',
  stale: 'wait',
  expired: 'wait',
  pending: 'wait',
  queued: 'wait',
  running: 'wait',
  failed: 'bad',
}

export const badge = (text: string, tone = TONES[text] ?? ''): HTMLElement => h('span', { className: `state ${tone}` }, text)

export const quiet = (text: string): HTMLElement => h('span', { className: 'quiet' }, text)

let hiding: number | undefined

export function notify(text: string): void {
  byId('notice').textContent = text
  clearTimeout(hiding)
  hiding = window.setTimeout(() => byId('notice').textContent = '', 8000)
}

/** For event handlers: a failure is shown rather than lost. */
export const reporting = (action: () => Promise<unknown>) => (): void => void action().catch(error => notify(error.message))
