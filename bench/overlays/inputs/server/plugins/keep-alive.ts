// On a slow machine a huge render outlasts Node's five seconds, and the waiting hit's connection would be reset.
export default defineNitroPlugin(({ hooks }) => {
  hooks.hook('request', ({ node: { req } }) => {
    if (req.socket.server) req.socket.server.keepAliveTimeout = 60_000
  })
})
