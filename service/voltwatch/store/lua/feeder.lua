-- What the scripts that add to a feeder share. They run in the feeder's shard.
local DAY_MS = 86400000
local ENTRY_OVERHEAD_BYTES = 256
local WOKEN_MS = 2000

-- Leaves word for the hub, which is in another slot. `relay.py` carries it over, once and in order.
local function tell_hub(message)
  redis.call('XADD', key('outbox'), '*', 'message', cjson.encode(message))
end

local function create(feeder)
  -- A version that no worker can hold yet, even if a feeder of this name was deleted just now.
  local version = table.concat(redis.call('TIME'), '.')
  redis.call('HSET', key('feeder', feeder), 'version', version)
  redis.call('ZADD', key('names'), 0, feeder)
end

local function forget_names_before(day, days_key)
  local known, old = redis.call('HGETALL', days_key), {}
  for i = 1, #known, 2 do
    if tonumber(known[i + 1]) < day then
      old[#old + 1] = known[i]
      redis.call('HDEL', days_key, known[i])
    end
  end
  return old
end

local function forget_old_meters(feeder, today, meter_days)
  forget_names_before(today - meter_days, key('channels', feeder))
  local old = forget_names_before(today - meter_days, key('meters', feeder))
  if #old > 0 then
    tell_hub({kind = 'unroute', feeder = feeder, meters = old})
  end
  return #old > 0
end

-- Notes the day on which the feeder last mentioned each meter. Returns whether the meters fit under the
-- limit (if not, none is noted), and whether the hub was told anything.
local function note_meters(feeder, names_json, bounds, now)
  local record, meters, today = key('feeder', feeder), key('meters', feeder), math.floor(now / DAY_MS)
  local last = redis.call('HMGET', record, 'meters_day', 'meters_digest')
  local digest, new_day = redis.sha1hex(names_json), tonumber(last[1]) ~= today
  if last[2] == digest and not new_day then
    return true, false
  end

  local told = new_day and forget_old_meters(feeder, today, bounds.meter_days)
  local names, channels = unpack(cjson.decode(names_json))
  local new, stale = {}, {}
  for first = 1, #names, 1000 do
    local days = redis.call('HMGET', meters, unpack(names, first, math.min(first + 999, #names)))
    for i, day in ipairs(days) do
      if not day then
        new[#new + 1] = names[first + i - 1]
      end
      if tonumber(day) ~= today then
        stale[#stale + 1] = names[first + i - 1]
      end
    end
  end
  if #new > 0 and redis.call('HLEN', meters) + #new > bounds.meters then
    return false, told
  end
  for _, name in ipairs(stale) do
    redis.call('HSET', meters, name, today)
  end
  for _, name in ipairs(channels) do
    if tonumber(redis.call('HGET', key('channels', feeder), name)) ~= today then
      redis.call('HSET', key('channels', feeder), name, today)
    end
  end
  if #new > 0 then
    tell_hub({kind = 'route', feeder = feeder, meters = new})
  end
  redis.call('HSET', record, 'meters_day', today, 'meters_digest', digest)
  return true, told or #new > 0
end

-- Adds an input to the feeder's log, and wakes its worker. With `ask`, the worker leaves a receipt.
-- Entries are numbered, so that a worker can tell when some have been removed behind its back.
local function append(feeder, data, ask, channel, now)
  local record, bytes = key('feeder', feeder), #data + ENTRY_OVERHEAD_BYTES
  local number = redis.call('HINCRBY', record, 'logged', 1)
  local id = redis.call('XADD', key('inbox', feeder), '*',
    'number', number, 'at', (waiting_clock_ms(now)), 'bytes', bytes, 'ask', ask and 1 or 0, 'data', data)
  redis.call('HSETNX', record, 'waiting_since_ms', now)
  redis.call('HINCRBY', record, 'backlog_bytes', bytes)
  redis.call('HINCRBY', key('totals'), 'backlog_bytes', bytes)
  redis.call('ZADD', key('due'), 'LT', now, feeder)
  -- One call is enough until the worker has run out of work, when `claim.lua` removes this key.
  if redis.call('SET', key('woken'), 1, 'NX', 'PX', WOKEN_MS) then
    -- Workers also poll, so a Redis user that may not publish only waits longer.
    redis.pcall('PUBLISH', channel, KEYS[1])
  end
  return id
end
