#!lua flags=allow-oom
-- Marks a worker as alive for a term (none if it is 0), and returns all the workers that are.
-- include common.lua
local worker, term_ms, channel_prefix = ARGV[1], tonumber(ARGV[2]), ARGV[3]
local workers, now = key('workers'), clock_ms()

redis.call('ZADD', workers, now + term_ms, worker)
redis.call('ZREMRANGEBYSCORE', workers, '-inf', now)
if term_ms > 0 then
  redis.call('PEXPIRE', workers, term_ms)
end

-- Each worker listens on a channel of its own, so one that was killed shows at once, before its term is up.
-- That is believed only where the caller's own listening shows. A mistake is safe, since commits are fenced.
local function listens(name)
  return (redis.pcall('PUBSUB', 'NUMSUB', channel_prefix .. name)[2] or 0) > 0
end
if channel_prefix ~= '' and listens(worker) then
  for _, other in ipairs(redis.call('ZRANGE', workers, 0, -1)) do
    if not listens(other) then
      redis.call('ZREM', workers, other)
    end
  end
end
return redis.call('ZRANGE', workers, 0, -1)
