// A real shop would check a password here.
export default defineEventHandler(async (event) => {
  const name = String((await readBody(event))?.name ?? '').trim()
  if (!name) throw createError({ statusCode: 400, message: 'Give a name.' })
  const session = useServerSession(event)
  session.set('user', name)
  session.setOwner(name)
  await session.regenerate()
  return null
})
