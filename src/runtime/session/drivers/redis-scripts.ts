/*
 * The Lua scripts of the Redis session driver. They all take their KEYS in this order:
 * 1. A hash with the size of each anonymous record and the total size of each eviction list.
 * 2. The eviction list `new`, a sorted set ordered by time of writing.
 * 3. The eviction list `returned`, ordered in the same way.
 * 4. The session's record, if the script works on one.
 * 5. The index of the owner's sessions, if the session has an owner.
 * In the scripts, `standing` is the name of an eviction list.
 */
const LISTS = `
  local BYTES, LISTS, RECORD = KEYS[1], { new = KEYS[2], returned = KEYS[3] }, KEYS[4]
  local function unlist(key)
    local bytes = redis.call('HGET', BYTES, key)
    if not bytes then return false end
    redis.call('HDEL', BYTES, key)
    for standing, list in pairs(LISTS) do
      if redis.call('ZREM', list, key) == 1 then redis.call('HINCRBY', BYTES, standing, '-' .. bytes) end
    end
    return true
  end
`

/** Implements `SessionDriver.swap`, and updates the eviction lists and the owner's index in the same atomic step. */
export const SWAP = `${LISTS}
  local key, expected, text, expiresAt, now, standing, bytes = unpack(ARGV)
  if (redis.call('GET', RECORD) or '') ~= expected then return 0 end
  redis.call('SET', RECORD, text, 'PX', math.max(1, expiresAt - now))
  unlist(key)
  if LISTS[standing] then
    local time = redis.call('TIME')
    redis.call('ZADD', LISTS[standing], time[1] .. string.format('%06d', time[2]), key)
    redis.call('HSET', BYTES, key, bytes)
    redis.call('HINCRBY', BYTES, standing, bytes)
  end
  local index = KEYS[5]
  if index then
    redis.call('ZADD', index, expiresAt, key)
    redis.call('ZREMRANGEBYSCORE', index, '-inf', now)
    if redis.call('PTTL', index) < expiresAt - now then redis.call('PEXPIRE', index, expiresAt - now) end
  end
  return 1`

/**
 * Implements `SessionDriver.oldestAnonymous`. If the list is empty, the script also resets the list's total size. Redis's own
 * `maxmemory-policy` can delete a list and leave that total behind.
 */
export const OLDEST = `${LISTS}
  local standing, limit = unpack(ARGV)
  local lines = {}
  for at, key in ipairs(redis.call('ZRANGE', LISTS[standing], 0, limit - 1)) do
    lines[at] = { key, tonumber(redis.call('HGET', BYTES, key)) or 0 }
  end
  if #lines == 0 then redis.call('HDEL', BYTES, standing) end
  return lines`

/** Implements `SessionDriver.evict`. It works even if Redis's own `maxmemory-policy` has deleted the hash that holds the records' sizes. */
export const EVICT = `${LISTS}
  local key, expected = unpack(ARGV)
  if (redis.call('GET', RECORD) or '') ~= expected then return 0 end
  if not unlist(key) and redis.call('ZREM', LISTS.new, key) + redis.call('ZREM', LISTS.returned, key) == 0 then return 0 end
  redis.call('DEL', RECORD)
  return 1`
