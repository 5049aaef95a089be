#!lua flags=allow-oom
-- Takes a free lease or renews one's own. Returns 1 if the caller now holds it.
-- include common.lua
local lease, holder, term_ms = key('lease', ARGV[1]), ARGV[2], ARGV[3]

local current = redis.call('GET', lease)
if current and current ~= holder then
  return 0
end
redis.call('SET', lease, holder, 'PX', term_ms)
return 1
