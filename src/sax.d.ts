// The `sax` package ships no types. These cover the part of it that the module uses.
declare module 'sax' {
  interface Parser {
    onopentag?: (tag: { name: string, attributes: Record<string, string | undefined> }) => void
    onclosetag?: () => void
    ontext?: (text: string) => void
    oncdata?: (text: string) => void
    write(text: string): void
  }
  const sax: {
    ENTITIES: Record<string, string>
    parser(isStrict: boolean, options: { lowercase: boolean, noscript: boolean }): Parser
  }
  export default sax
}
