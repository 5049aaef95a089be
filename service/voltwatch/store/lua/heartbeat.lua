#!lua flags=allow-oom
-- Marks a worker as alive for a term (none if it is 0), and returns all the workers that are.
-- include common.lua
local workers, worker, term_ms, now = key('workers'), ARGV[1], tonumber(ARGV[2]), clock_ms()

redis.call('ZADD', workers, now + term_ms, worker)
redis.call('ZREMRANGEBYSCORE', workers, '-inf', now)
if term_ms > 0 then
  redis.call('PEXPIRE', workers, term_ms)
end
return redis.call('ZRANGE', workers, 0, -1)
