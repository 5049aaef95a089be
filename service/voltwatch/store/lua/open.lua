#!lua
-- Says that uploads can be taken, which lets the clock of `waiting.lua` run a little longer. After a gap, it
-- stays still for a while more, until senders have tried again. A Redis that is full refuses this script.
-- include common.lua
local clock, now = key('clock'), clock_ms()
local RUNS_FOR_MS, RETRIES_WITHIN_MS = 3000, 5000

local until_ms = tonumber(redis.call('HGET', clock, 'runs_until_ms'))
if not until_ms then
  redis.call('HSET', clock, 'runs_from_ms', 0, 'runs_until_ms', now + RUNS_FOR_MS, 'behind_ms', 0)
elseif now > until_ms then
  local from_ms = now + RETRIES_WITHIN_MS
  redis.call('HSET', clock, 'runs_from_ms', from_ms, 'runs_until_ms', from_ms + RUNS_FOR_MS)
  redis.call('HINCRBY', clock, 'behind_ms', from_ms - until_ms)
elseif now + RUNS_FOR_MS > until_ms then
  redis.call('HSET', clock, 'runs_until_ms', now + RUNS_FOR_MS)
end
