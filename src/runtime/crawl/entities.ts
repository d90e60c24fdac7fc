import sax from 'sax'

const LAST_CODE_POINT = 0x10FFFF

/** Decodes XML and HTML entities. An `&` that does not start an entity is kept, as in `?a=1&b=2`. */
export function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d+|x[\da-f]+)|(\w+));/gi, (entity, number?: string, name?: string) => {
    if (name) return Object.hasOwn(sax.ENTITIES, name) ? sax.ENTITIES[name]! : entity
    const code = Number(`0${number}`)
    return code <= LAST_CODE_POINT ? String.fromCodePoint(code) : entity
  })
}
