#!lua flags=allow-oom
-- Gives up a lease, if it is still the caller's.
-- include common.lua
local lease, holder = key('lease', ARGV[1]), ARGV[2]

if redis.call('GET', lease) == holder then
  redis.call('DEL', lease)
end
