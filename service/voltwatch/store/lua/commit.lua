#!lua flags=allow-oom
-- Writes back all that one turn of a feeder changed: state, retained frames, position, events and totals.
-- It is allowed when Redis is full, because finishing work is what frees memory.
-- Returns 0, with nothing written, if another holds the lease or the turn did not begin from the current version.
-- A lease that merely ran out is no bar, or a turn that takes longer than a lease could never be written.
-- include common.lua
-- include waiting.lua
local holder, feeder, turn = ARGV[1], ARGV[2], cjson.decode(ARGV[3])
local record, inbox, totals, now = key('feeder', feeder), key('inbox', feeder), key('totals'), clock_ms()
local state = key('state', feeder)
local RECEIPTS_KEPT, RECEIPTS_MS = 1000, 30000
local SET_ASIDE_KEPT, SET_ASIDE_MS = 10, 7 * 86400000
local LEAST_WAIT_MS, LEAST_WAIT_WHILE_STILL_MS = 50, 2000

local found = redis.call('HMGET', record, 'version', 'backlog_bytes')
if (redis.call('GET', key('lease', 'shard')) or holder) ~= holder or (found[1] or '') ~= turn.from_version then
  return 0
elseif not found[1] then
  -- Its record was evicted or removed by hand, so there is nothing to write to.
  redis.call('ZREM', key('due'), feeder)
  return 0
end

-- Binary values follow the JSON, in the order in which they are used below.
local position = 3
local function next_value()
  position = position + 1
  return ARGV[position]
end

for _, part in ipairs(turn.changed_parts) do
  redis.call('HSET', state, part, next_value())
end
for _, part in ipairs(turn.removed_parts) do
  redis.call('HDEL', state, part)
end
for _, through_s in ipairs(turn.chunks) do
  redis.call('ZADD', key('retained', feeder), through_s, next_value())
end
if turn.keep_from_s then
  redis.call('ZREMRANGEBYSCORE', key('retained', feeder), '-inf', '(' .. turn.keep_from_s)
end
for _ = 1, turn.events do
  redis.call('XADD', key('outbox'), '*', 'message', next_value())
end
for _, reason in ipairs(turn.set_aside) do
  redis.call('XADD', key('aside', feeder), 'MAXLEN', SET_ASIDE_KEPT, '*', 'reason', reason, 'data', next_value())
  redis.call('PEXPIRE', key('aside', feeder), SET_ASIDE_MS)
  redis.call('HINCRBY', record, 'inputs_set_aside', 1)
end
if #turn.receipts > 0 then
  for _, receipt in ipairs(turn.receipts) do
    -- A receipt that cannot be written must not leave the rest half done; its sender only waits in vain.
    redis.pcall('XADD', key('receipts', feeder), 'MAXLEN', RECEIPTS_KEPT, receipt[1], 'late', receipt[2])
  end
  redis.call('PEXPIRE', key('receipts', feeder), RECEIPTS_MS)
end
for name, amount in pairs(turn.totals) do
  redis.call('HINCRBY', totals, name, amount)
end
if turn.totals.inputs_lost then
  redis.call('HINCRBY', record, 'inputs_lost', turn.totals.inputs_lost)
end

if turn.through_id then
  redis.call('XTRIM', inbox, 'MINID', turn.through_id)
  redis.call('XDEL', inbox, turn.through_id)
end
local waiting, backlog_bytes = redis.call('XLEN', inbox), tonumber(found[2]) or 0
local freed = waiting == 0 and backlog_bytes or math.min(turn.bytes, backlog_bytes)
redis.call('HINCRBY', totals, 'backlog_bytes', 0 - freed)

local fields, cleared = {'backlog_bytes', backlog_bytes - freed}, {}
for field, value in pairs(turn.fields) do
  if value == cjson.null then
    cleared[#cleared + 1] = field
  else
    fields[#fields + 1], fields[#fields + 2] = field, value
  end
end
if waiting == 0 then
  cleared[#cleared + 1] = 'waiting_since_ms'
elseif turn.waiting_since_ms then
  fields[#fields + 1], fields[#fields + 2] = 'waiting_since_ms', turn.waiting_since_ms
end
redis.call('HSET', record, unpack(fields))
if #cleared > 0 then
  redis.call('HDEL', record, unpack(cleared))
end

-- A feeder with more to do goes to the back of the queue, which is what keeps a backlog from holding up others.
if turn.retry_in_ms then
  redis.call('ZADD', key('due'), now + turn.retry_in_ms, feeder)
elseif waiting > 0 or turn.busy then
  redis.call('ZADD', key('due'), now, feeder)
elseif turn.deadline_ms then
  local waiting_ms, still_ms = waiting_clock_ms(now)
  local least_ms = still_ms > 0 and LEAST_WAIT_WHILE_STILL_MS or LEAST_WAIT_MS
  redis.call('ZADD', key('due'), now + math.max(turn.deadline_ms - waiting_ms, least_ms), feeder)
else
  redis.call('ZREM', key('due'), feeder)
end
return 1
