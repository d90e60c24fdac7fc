-- Pauses N ms between a connection's requests, so that the load leaves the cores to the server.
local pause

function init(args) pause = tonumber(args[1]) end

function delay() return pause end
