#!lua flags=allow-oom
-- Saves the cursor that goes with a lease. Returns 0, and saves nothing, if the lease is not the caller's.
-- include common.lua
local name, holder, cursor = ARGV[1], ARGV[2], ARGV[3]

if redis.call('GET', key('lease', name)) ~= holder then
  return 0
end
redis.call('HSET', key('cursors'), name, cursor)
return 1
