#!lua flags=no-writes
-- Returns how many messages wait for the hub, the clock, for how long no upload could be taken, and a row for
-- each of the named feeders that exists.
-- include common.lua
-- include waiting.lua
local names, fields = cjson.decode(ARGV[1]), cjson.decode(ARGV[2])

local rows = {}
for _, feeder in ipairs(names) do
  local values = redis.call('HMGET', key('feeder', feeder), unpack(fields))
  if values[1] then
    rows[#rows + 1] = {feeder, redis.call('ZSCORE', key('due'), feeder), values}
  end
end
local now = clock_ms()
local _, still_ms = waiting_clock_ms(now)
return {redis.call('XLEN', key('outbox')), now, still_ms, rows}
