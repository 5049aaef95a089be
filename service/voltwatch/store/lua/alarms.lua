#!lua flags=no-writes
-- Returns the rank and the JSON of alarms, newest first, between two ranks.
-- include common.lua
local feeder, status, from, to, limit = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]

local ranks, found = key('ranks-' .. status, feeder ~= '' and feeder), {}
for i, rank in ipairs(redis.call('ZRANGE', ranks, from, to, 'BYLEX', 'REV', 'LIMIT', 0, limit)) do
  found[i] = {rank, redis.call('HGET', key('alarms'), string.match(rank, '^%d+:(.*)'))}
end
return found
