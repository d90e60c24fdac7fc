export default defineEventHandler(async (event) => {
  const user = await useServerSession(event).get('user')
  if (user) await destroySessions(user)
  return null
})
