type Child = Node | string | false | undefined

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T

/** Replaces an element's children, skipping `false`, `undefined` and empty strings. */
export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter(child => !!child) as (Node | string)[])
}

/** Creates an element. String children become text nodes, so a route or a tag can never inject HTML. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties)
  fill(element, ...children)
  return element
}

/** Calls `redraw`, and then moves the focus back to the button in `part` with the same label, so that keyboard users keep their place. */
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

/** Creates a span of muted, secondary text. */
export const quiet = (text: string): HTMLElement => h('span', { className: 'quiet' }, text)

let hideTimer: number | undefined

export function notify(text: string): void {
  byId('notice').textContent = text
  clearTimeout(hideTimer)
  hideTimer = window.setTimeout(() => byId('notice').textContent = '', 8000)
}

/** Wraps an async action as an event handler that shows any error to the user. */
export const reporting = (action: () => Promise<unknown>) => (): void => void action().catch(error => notify(error.message))
