#!lua flags=allow-oom
-- Marks a place with the format of its data and the time it began. A caller that knew an earlier beginning
-- has seen the place emptied, which is recorded here so that every other process can say so too.
-- include common.lua
local version, known_born_ms, known_feeders = ARGV[1], ARGV[2], tonumber(ARGV[3])
local format, now = key('format'), clock_ms()

redis.call('HSETNX', format, 'version', version)
local is_new = redis.call('HSETNX', format, 'born_ms', now) == 1
local mark = redis.call('HMGET', format, 'born_ms', 'lost_feeders')
-- An earlier beginning than the one known is a backup that has been restored.
if known_born_ms ~= '' and (is_new or tonumber(mark[1]) > tonumber(known_born_ms)) then
  redis.call('HSETNX', format, 'emptied_ms', now)
  redis.call('HSET', format, 'lost_feeders', math.max(known_feeders, tonumber(mark[2]) or 0))
end
local found = redis.call('HMGET', format, 'version', 'born_ms', 'emptied_ms', 'lost_feeders')
return {found[1], found[2], found[3], found[4], redis.call('ZCARD', key('names'))}
