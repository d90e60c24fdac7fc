/** Tells `listener` of the work that a request is given by `waitUntil`. `holder` is the object on which Nitro keeps that function. */
export function onWaitUntil(holder: object, listener: (work: unknown) => void): void {
  const target = holder as { waitUntil?: (work: unknown) => void }
  const { waitUntil } = target
  target.waitUntil = (work) => {
    listener(work)
    waitUntil?.call(holder, work)
  }
}
