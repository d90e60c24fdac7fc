import { EVEN_IF_FULL, FORMAT_VERSION, GUARD } from './prelude'

// A machine's name starts with its build. Once a build's last machine is gone, the CDN may still hold its pages.
const DISMISS = `
  local function dismiss(machine)
    call('ZREM', P .. 'machines', machine)
    call('HDEL', P .. 'applied', machine)
    local build = string.match(machine, '^[^ ]* ')
    local others = call('ZRANGE', P .. 'machines', 0, -1)
    for _, other in ipairs(others) do
      if startsWith(other, build) then return end
    end
    if me.hasCdn and #others > 0 then purgeWholeSite() end
  end
`

// The other build's machines may stop before its jobs end. Its rebuild is covered by this build's own.
const INHERIT_JOBS = `
  local function inheritJobs(K)
    for _, id in ipairs(call('ZRANGE', K .. 'jobs:unfinished', 0, -1)) do
      local from, to = K .. 'job:' .. id, B .. 'job:' .. id
      if call('HGET', from, 'kind') ~= 'rebuild' then
        call('HSET', to, unpack(call('HGETALL', from)))
        call('HSET', to, 'owner', '')
        call('ZUNIONSTORE', to .. ':pending', 1, from .. ':pending')
        call('SUNIONSTORE', to .. ':known', from .. ':known')
        for _, index in ipairs({ 'jobs', 'jobs:unfinished' }) do call('ZADD', B .. index, call('ZSCORE', K .. index, id), id) end
      end
    end
  end
`

/** The position that `join` names if the log lacks an entry that the machine has witnessed. It lies before any bookmark. */
export const LOST_POSITION = -1

// A break makes up for the entries before it, but not for one that a replaced primary took afterwards.
const HAS_LOST = `
  local function hasLost(mark)
    if mark.position > state('position') then return true end
    if mark.time == '' then return false end
    local id = whole(mark.position) .. '-0'
    local entry = call('XRANGE', P .. 'log', id, id)[1]
    if entry then return entry[2][6] ~= mark.time end
    return mark.position <= (state('brokenTo') or 0) and tonumber(mark.time) > state('brokenAt')
  end
`

export const MACHINE_SCRIPTS = {
  // An empty Redis starts as if everything had just been invalidated.
  join: `${EVEN_IF_FULL}${INHERIT_JOBS}${HAS_LOST}
    if call('EXISTS', STATE) == 0 then
      call('HSET', STATE, 'version', ${FORMAT_VERSION}, 'site', input.fresh, 'position', 0, 'clock', whole(now), 'pruned', whole(now), 'invalidatedAt', whole(now))
      call('UNLINK', P .. 'log')
    end
    if state('version') > ${FORMAT_VERSION} then return redis.error_reply('ERR its data has format version ' .. state('version') .. ', from a newer nuxt-jit') end
    if call('SISMEMBER', P .. 'retiring', me.build) == 1 then return false end
    local previous
    for _, build in ipairs(call('ZRANGE', P .. 'builds', 0, -1)) do
      if build ~= me.build then previous = build end
    end
    if call('SETNX', B .. 'epoch', input.fresh) == 1 then
      if me.hasCdn then purgeWholeSite() end
      if previous then inheritJobs(keysOf(previous)) end
    end
    call('ZADD', P .. 'builds', whole(now), me.build)
    if input.token then call('SETNX', P .. 'token', input.token) end
    local position = state('position')
    for _, mark in pairs(me.witnessed) do
      if hasLost(mark) then position = ${LOST_POSITION} end
    end
    return cjson.encode({ site = call('HGET', STATE, 'site'), epoch = call('GET', B .. 'epoch'), position = position, previous = previous, token = input.token and call('GET', P .. 'token') })`,

  beat: `${GUARD}${EVEN_IF_FULL}${DISMISS}
    call('ZADD', P .. 'builds', whole(now), me.build)
    if input.applied then
      call('ZADD', P .. 'machines', whole(now), me.machine)
      call('HSET', P .. 'applied', me.machine, whole(input.applied))
    end
    for _, machine in ipairs(call('ZRANGEBYSCORE', P .. 'machines', '-inf', whole(deadBefore))) do dismiss(machine) end
    local oldest = call('XRANGE', P .. 'log', '-', '+', 'COUNT', 1)[1]
    local newest = call('XREVRANGE', P .. 'log', '+', '-', 'COUNT', 1)[1]
    return { now, state('position'), oldest and tonumber(string.match(oldest[1], '^%d+')) or state('position') + 1, call('ZRANGE', P .. 'machines', 0, -1), newest and newest[2][6] or '' }`,

  leave: `${DISMISS} dismiss(me.machine)`,

  position: `${GUARD} return state('position')`,

  logEnd: `
    local newest = call('XREVRANGE', P .. 'log', '+', '-', 'COUNT', 1)[1]
    return cjson.encode({ position = state('position') or 0, time = newest and newest[2][6] or '' })`,

  countLaggards: `${GUARD}
    local count = 0
    for _, machine in ipairs(call('ZRANGEBYSCORE', P .. 'machines', whole(deadBefore), '+inf')) do
      if tonumber(call('HGET', P .. 'applied', machine)) < input.position then count = count + 1 end
    end
    return count`,

  // Redis came back from an older snapshot. A gap in the log makes every machine start afresh.
  breakLog: `${GUARD}
    local position = whole(math.max(input.position, state('position')) + 1000000)
    call('HSET', STATE, 'position', position, 'brokenTo', position, 'brokenAt', whole(now), 'pruned', whole(tick()))
    call('UNLINK', P .. 'log')`,

  retire: `
    for _, build in ipairs(call('ZRANGEBYSCORE', P .. 'builds', '-inf', whole(now - input.retentionMs))) do
      call('ZREM', P .. 'builds', build)
      call('DEL', keysOf(build) .. 'epoch')
      call('SADD', P .. 'retiring', build)
    end
    return call('SMEMBERS', P .. 'retiring')`,

  // One step, or a slow machine could delete the keys of a build that has since come back.
  sweep: `
    if call('SISMEMBER', P .. 'retiring', input.build) == 0 then return '0' end
    local found = call('SCAN', input.cursor, 'MATCH', keysOf(input.build) .. '*', 'COUNT', 1000)
    for _, key in ipairs(found[2]) do call('UNLINK', key) end
    if found[1] == '0' then call('SREM', P .. 'retiring', input.build) end
    return found[1]`,
}
