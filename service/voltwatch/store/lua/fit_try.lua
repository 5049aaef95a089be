#!lua flags=allow-oom
-- Counts a try at the fit that this version of a feeder's state asks for. A fit that is finished changes the
-- version, so the count is of tries that never ended. Returns how long the next must wait, and that count.
-- include common.lua
local record, version, now = key('feeder', ARGV[1]), ARGV[2], clock_ms()
local free_tries, first_wait_ms, longest_wait_ms = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])

local found = redis.call('HMGET', record, 'version', 'fit_version', 'fit_tries', 'fit_ms')
if found[1] ~= version then
  return {0, 0}
end
local tries = found[2] == version and tonumber(found[3]) or 0
if tries >= free_tries then
  local wait_ms = found[4] + math.min(first_wait_ms * 2 ^ (tries - free_tries), longest_wait_ms) - now
  if wait_ms > 0 then
    return {wait_ms, tries}
  end
end
redis.call('HSET', record, 'fit_version', version, 'fit_tries', tries + 1, 'fit_ms', now)
return {0, tries}
