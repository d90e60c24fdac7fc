-- Asks for the first N products in turn, which is the worst order for a least-recently-used cache.
local requests, position = {}, 0

function init(args)
  for id = 0, tonumber(args[1]) - 1 do requests[#requests + 1] = wrk.format(nil, "/products/" .. id) end
end

function request()
  position = position % #requests + 1
  return requests[position]
end
