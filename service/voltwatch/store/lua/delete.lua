#!lua flags=allow-oom
-- Removes a feeder from its shard, and leaves word for the hub to do the same. Returns 0 if there is none.
-- include common.lua
-- include waiting.lua
-- include feeder.lua
local feeder, kinds = ARGV[1], cjson.decode(ARGV[2])

if redis.call('ZREM', key('names'), feeder) == 0 then
  return 0
end
local backlog_bytes = tonumber(redis.call('HGET', key('feeder', feeder), 'backlog_bytes')) or 0
redis.call('HINCRBY', key('totals'), 'backlog_bytes', 0 - backlog_bytes)
tell_hub({kind = 'delete', feeder = feeder, meters = redis.call('HKEYS', key('meters', feeder))})
redis.call('ZREM', key('due'), feeder)
for _, kind in ipairs(kinds) do
  redis.call('UNLINK', key(kind, feeder))
end
return 1
