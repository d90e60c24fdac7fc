import { DEAD_AFTER_MS } from '../../liveness'
import { WHOLE_SITE } from '../../registry/outbox'

export const FORMAT_VERSION = 1
export const UNKNOWN_EPOCH = 'NUXTJIT_EPOCH'
const LOG_LENGTH = 100_000
/** A machine applies an entry in one step. */
export const ROUTES_IN_ENTRY = 100

/*
 * Each script is one atomic step. ARGV holds the caller (prefix, build, epoch, machine, hasCdn) and
 * the step's input as JSON, then any bytes. The keys are listed in docs/cluster.md.
 */
export const PRELUDE: string = `
  local me, input = cjson.decode(ARGV[1]), cjson.decode(ARGV[2])
  local call, P = redis.call, me.prefix .. ':'
  local function keysOf(build) return P .. 'build:' .. build .. ':' end
  local B, STATE, MARKS = keysOf(me.build), P .. 'state', P .. 'marks'
  local time = call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local deadBefore = now - ${DEAD_AFTER_MS}
  local function whole(number) return string.format('%.0f', number) end
  local function state(field) return tonumber(call('HGET', STATE, field)) end
  local function startsWith(text, start) return string.sub(text, 1, #start) == start end

  -- Never behind the time, so that it still rises after Redis has lost writes.
  local function tick()
    local clock = math.max(state('clock') + 1, now)
    call('HSET', STATE, 'clock', whole(clock))
    return clock
  end

  -- Also without routes, so that machines can tell whether a Redis that comes back still knows of the change.
  local function announce(build, routes)
    for first = 1, math.max(#routes, 1), ${ROUTES_IN_ENTRY} do
      local some = { unpack(routes, first, math.min(first + ${ROUTES_IN_ENTRY - 1}, #routes)) }
      local position = call('HINCRBY', STATE, 'position', 1)
      call('XADD', P .. 'log', 'MAXLEN', '~', ${LOG_LENGTH}, whole(position) .. '-0', 'build', build, 'routes', #some > 0 and cjson.encode(some) or '[]', 'time', whole(now))
    end
  end

  local function owe(kind, name, due)
    local earlier = tonumber(call('ZSCORE', P .. 'chores:' .. kind, name)) or 0
    call('ZADD', P .. 'chores:' .. kind, whole(math.max(due, earlier + 1)), name)
  end

  local function purgeWholeSite()
    local earlier = tonumber(call('ZSCORE', P .. 'chores:purge', '${WHOLE_SITE}')) or 0
    call('UNLINK', P .. 'chores:purge')
    owe('purge', '${WHOLE_SITE}', math.max(now, earlier + 1))
  end

  -- Another machine may have taken the job over, and finished it.
  local function addToJob(K, id, routes, skipsKnown)
    if not call('ZSCORE', K .. 'jobs:unfinished', id) then return end
    local job = K .. 'job:' .. id
    local total = tonumber(call('HGET', job, 'total'))
    for _, route in ipairs(routes) do
      if not skipsKnown or call('SADD', job .. ':known', route) == 1 then
        total = total + 1
        call('ZADD', job .. ':pending', total, route)
      end
    end
    call('HSET', job, 'total', total)
  end

  -- Another build's job is held by this machine until it has all its items.
  local function createJob(K, id, kind, clock, crawl)
    call('HSET', K .. 'job:' .. id, 'id', id, 'kind', kind, 'clock', whole(clock), 'crawl', crawl and 1 or 0,
      'createdAt', whole(now), 'total', 0, 'done', 0, 'failed', 0, 'owner', me.machine)
    call('ZADD', K .. 'jobs:unfinished', whole(clock), id)
    call('ZADD', K .. 'jobs', whole(now), id)
  end

  local function handOver(K, id)
    local job = K .. 'job:' .. id
    if K ~= B and call('HGET', job, 'owner') == me.machine then call('HSET', job, 'owner', '') end
  end
`

/** A full Redis refuses a script's first write, unless that is a delete, and none after it. */
export const EVEN_IF_FULL = `
  call('DEL', P .. 'nothing')
`

/** Stops a machine that has not noticed yet that Redis lost its data. */
export const GUARD: string = `
  if call('GET', B .. 'epoch') ~= me.epoch or call('EXISTS', STATE) == 0 then return redis.error_reply('${UNKNOWN_EPOCH} changed') end
`
