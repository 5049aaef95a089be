#!lua flags=allow-oom
-- Hands a shard's worker the feeders that have been due longest, each with the head of its log,
-- and the head of the shard's outbox.
-- Returns nothing if the lease is not the caller's.
-- include common.lua
-- include waiting.lua
local holder, most_feeders, skipped, most_messages = ARGV[1], tonumber(ARGV[2]), cjson.decode(ARGV[3]), ARGV[4]
local MOST_ENTRIES, MOST_BYTES = 100, 262144
local now = clock_ms()

if redis.call('GET', key('lease', 'shard')) ~= holder then
  return false
end

local function head_of_log(feeder, backlog_bytes)
  local inbox = key('inbox', feeder)
  if backlog_bytes <= MOST_BYTES then
    return redis.call('XRANGE', inbox, '-', '+', 'COUNT', MOST_ENTRIES)
  end
  local entries, bytes, from = {}, 0, '-'
  while #entries < MOST_ENTRIES and bytes < MOST_BYTES do
    local entry = redis.call('XRANGE', inbox, from, '+', 'COUNT', 1)[1]
    if not entry then
      break
    end
    entries[#entries + 1], bytes, from = entry, bytes + #entry[2][#entry[2]], '(' .. entry[1]
  end
  return entries
end

local skip, claimed, next_due_ms = {}, {}, false
for _, feeder in ipairs(skipped) do
  skip[feeder] = true
end
local due = redis.call('ZRANGE', key('due'), 0, most_feeders + #skipped, 'WITHSCORES')
for i = 1, #due, 2 do
  local feeder, due_ms = due[i], tonumber(due[i + 1])
  if not skip[feeder] then
    if due_ms > now or #claimed == most_feeders then
      next_due_ms = due_ms
      break
    end
    local found = redis.call('HMGET', key('feeder', feeder),
      'version', 'done', 'logged', 'backlog_bytes', 'busy_since_ms')
    local entries = found[5] and {} or head_of_log(feeder, tonumber(found[4]) or 0)
    claimed[#claimed + 1] = {feeder, found[1], found[2], found[3], found[5], entries, due_ms}
  end
end
if #claimed == 0 then
  redis.call('DEL', key('woken'))
end
local unrelayed = redis.call('XRANGE', key('outbox'), '-', '+', 'COUNT', most_messages)
return {(waiting_clock_ms(now)), next_due_ms and next_due_ms - now, unrelayed, claimed}
