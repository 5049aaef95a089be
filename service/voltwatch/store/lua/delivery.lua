#!lua flags=allow-oom
-- One step in the record of what a target has been sent. Returns {0}, with nothing written, unless the caller
-- holds the target's lease, and otherwise {1, the step's answer}.
-- include common.lua
local step, target, holder = ARGV[1], ARGV[2], ARGV[3]
local record, waiting, firing = key('delivery', target), key('delivery-waiting', target), key('delivery-firing', target)
local listed, now = key('deliveries'), clock_ms()
local KEPT_MS, LISTED_MS, UNCLAIMED_MS = 30 * 86400000, 86400000, 60000
local EVENTS_AT_ONCE = 1000

local steps = {}

-- A new target starts a little in the past, so that it misses nothing while the service is starting.
function steps.begin(look_back_ms)
  redis.call('HSETNX', record, 'cursor', now - look_back_ms .. '-0')
  redis.call('HSET', record, 'holder', holder)
  redis.call('HSETNX', record, 'failing', 0)
end

-- Moves the cursor over new events of all feeders. Returns it, and the feeders that were not waiting before.
function steps.scan()
  local cursor, trimmed = redis.call('HGET', record, 'cursor'), redis.call('HGET', key('trimmed'), '')
  if trimmed and is_after(trimmed, cursor) then
    redis.call('HINCRBY', record, 'gaps', 1)
    cursor = trimmed
  end
  local feeders = {}
  for _, entry in ipairs(redis.call('XRANGE', key('events'), '(' .. cursor, '+', 'COUNT', EVENTS_AT_ONCE)) do
    cursor = entry[1]
    if redis.call('HSETNX', waiting, entry[2][2], cursor) == 1 then
      feeders[#feeders + 1] = entry[2][2]
    end
  end
  redis.call('HSET', record, 'cursor', cursor)

  -- A target that no deliverer has claimed while this one ran was taken out of the settings.
  redis.call('ZADD', listed, now, target)
  redis.call('PEXPIRE', listed, LISTED_MS)
  redis.call('ZREMRANGEBYSCORE', listed, '-inf', now - UNCLAIMED_MS)
  return {cursor, feeders}
end

-- Returns the feeder's first event that is not done, if the cursor has passed it: the scan finds the others.
function steps.next(feeder, done)
  local place = redis.call('HGET', waiting, feeder)
  if not place then
    return {}
  end
  local trimmed = redis.call('HGET', key('trimmed'), feeder)
  if trimmed and (is_after(trimmed, place) or trimmed == place and not done) then
    redis.call('HINCRBY', record, 'gaps', 1)
  end
  local from, to = done and '(' .. done or place, redis.call('HGET', record, 'cursor')
  local entry = redis.call('XRANGE', key('events', feeder), from, to, 'COUNT', 1)[1]
  if entry then
    redis.call('HSET', waiting, feeder, entry[1])
    return {entry[1], entry[2][4]}
  end
  redis.call('HDEL', waiting, feeder)
  -- What it failed to take is gone, with a deleted feeder.
  if not done and redis.call('EXISTS', waiting) == 0 then
    redis.call('HSET', record, 'failing', 0)
  end
  return {}
end

function steps.count(outcome)
  redis.call('HINCRBY', record, outcome, 1)
  if outcome ~= 'gaps' then
    redis.call('HSET', record, 'failing', outcome == 'failed' and 1 or 0)
  end
end

-- Takes pairs of an alarm's id and its JSON, which is empty if the alarm has ended.
function steps.fired(...)
  local words = {...}
  for i = 1, #words, 2 do
    if words[i + 1] == '' then
      redis.call('HDEL', firing, words[i])
    else
      redis.call('HSET', firing, words[i], words[i + 1])
    end
  end
end

-- A holder whose lease lapsed may have taken it again since. The record shows if another came between.
if redis.call('GET', key('lease', 'delivery:' .. target)) ~= holder
    or step ~= 'begin' and redis.call('HGET', record, 'holder') ~= holder then
  return {0}
end
local answer = steps[step](unpack(ARGV, 4))
for _, name in ipairs({record, waiting, firing}) do
  redis.call('PEXPIRE', name, KEPT_MS)
end
return {1, answer or {}}
