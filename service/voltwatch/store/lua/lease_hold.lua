#!lua flags=allow-oom
-- Takes a free lease or renews one's own. Returns 1 if the caller now holds it.
-- If the holders that are alive are given, parted by spaces, a lease of any other counts as free.
-- include common.lua
local lease, holder, term_ms, alive = key('lease', ARGV[1]), ARGV[2], ARGV[3], ARGV[4]

local current = redis.call('GET', lease)
if current and current ~= holder and (not alive or string.find(alive, current, 1, true)) then
  return 0
end
redis.call('SET', lease, holder, 'PX', term_ms)
return 1
