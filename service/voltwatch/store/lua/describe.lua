#!lua flags=no-writes
-- Returns the clock, how many messages wait for the hub, and a row for each of the named feeders that exists.
-- include common.lua
local names, fields = cjson.decode(ARGV[1]), cjson.decode(ARGV[2])

local rows = {}
for _, feeder in ipairs(names) do
  local values = redis.call('HMGET', key('feeder', feeder), unpack(fields))
  if values[1] then
    rows[#rows + 1] = {feeder, redis.call('ZSCORE', key('due'), feeder), values}
  end
end
return {clock_ms(), redis.call('XLEN', key('outbox')), rows}
