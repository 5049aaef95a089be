#!lua flags=allow-oom
-- Applies messages from one shard's outbox to the hub. The id of the last one applied is kept, so any number
-- of callers may bring the same messages, at any time, and each takes effect once and in order.
-- include common.lua
local shard, bounds = ARGV[1], cjson.decode(ARGV[2])

-- The last id removed is kept, so that a reader can be told that it has missed some events.
local function trim(stream, most, name)
  local excess = redis.call('XLEN', stream) - most
  if excess > 0 then
    local oldest = redis.call('XRANGE', stream, '-', '+', 'COUNT', excess)
    redis.call('HSET', key('trimmed'), name, oldest[#oldest][1])
    redis.call('XTRIM', stream, 'MAXLEN', most)
  end
end

-- An alarm's rank is its time of raising and then its id, so that the lists sort by time as text.
local function forget_alarm(feeder, rank)
  redis.call('HDEL', key('alarms'), string.match(rank, '^%d+:(.*)'))
  for _, status in ipairs({'any', 'open', 'resolved'}) do
    redis.call('ZREM', key('ranks-' .. status), rank)
    redis.call('ZREM', key('ranks-' .. status, feeder), rank)
  end
end

local function keep_alarm(feeder, alarm)
  forget_alarm(feeder, alarm.rank)
  redis.call('HSET', key('alarms'), alarm.id, alarm.json)
  for _, status in ipairs({'any', alarm.status}) do
    redis.call('ZADD', key('ranks-' .. status), 0, alarm.rank)
    redis.call('ZADD', key('ranks-' .. status, feeder), 0, alarm.rank)
  end
  local excess = redis.call('ZRANGE', key('ranks-resolved', feeder), 0, -bounds.resolved_alarms_per_feeder - 1)
  for _, rank in ipairs(excess) do
    forget_alarm(feeder, rank)
  end
end

local apply = {}

function apply.event(message)
  local feeder = message.feeder
  local id = redis.call('XADD', key('events'), '*', 'feeder', feeder, 'event', message.json)
  redis.call('XADD', key('events', feeder), id, 'feeder', feeder, 'event', message.json)
  trim(key('events'), bounds.events, '')
  trim(key('events', feeder), bounds.events_per_feeder, feeder)
  if message.alarm then
    keep_alarm(feeder, message.alarm)
  end
end

-- No name holds a control character, so a zero byte parts meter from feeder.
function apply.route(message)
  for _, meter in ipairs(message.meters) do
    redis.call('ZADD', key('routes'), 0, meter .. '\0' .. message.feeder)
  end
end

function apply.unroute(message)
  for _, meter in ipairs(message.meters) do
    redis.call('ZREM', key('routes'), meter .. '\0' .. message.feeder)
  end
end

function apply.delete(message)
  local feeder = message.feeder
  apply.unroute(message)
  for _, rank in ipairs(redis.call('ZRANGE', key('ranks-any', feeder), 0, -1)) do
    forget_alarm(feeder, rank)
  end
  for _, entry in ipairs(redis.call('XRANGE', key('events', feeder), '-', '+')) do
    redis.call('XDEL', key('events'), entry[1])
  end
  redis.call('UNLINK', key('events', feeder))
  redis.call('HDEL', key('trimmed'), feeder)
end

local applied = redis.call('HGET', key('relayed'), shard) or '0-0'
for i = 3, #ARGV, 2 do
  if is_after(ARGV[i], applied) then
    local readable, message = pcall(cjson.decode, ARGV[i + 1])
    if readable and type(message) == 'table' and apply[message.kind] then
      apply[message.kind](message)
    else
      redis.call('HINCRBY', key('totals'), 'inputs_set_aside', 1)
    end
    applied = ARGV[i]
    redis.call('HSET', key('relayed'), shard, applied)
  end
end
