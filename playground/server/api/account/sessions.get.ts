export default defineEventHandler(async (event) => {
  const user = await useServerSession(event).get('user')
  return { count: user ? (await listSessions(user)).length : 0 }
})
