#!lua flags=no-writes
-- Returns, for each target: its name, whether it is up, the age in ms of its oldest waiting event, its counts.
-- include common.lua
local now, rows = clock_ms(), {}

for i, target in ipairs(redis.call('ZRANGE', key('deliveries'), 0, -1)) do
  local record = redis.call('HMGET', key('delivery', target), 'cursor', 'failing', 'delivered', 'failed', 'gaps')
  local ids = redis.call('HVALS', key('delivery-waiting', target))
  local unscanned = record[1] and redis.call('XRANGE', key('events'), '(' .. record[1], '+', 'COUNT', 1)[1]
  ids[#ids + 1] = unscanned and unscanned[1] or nil
  local oldest_ms = now
  for _, id in ipairs(ids) do
    oldest_ms = math.min(oldest_ms, tonumber(string.match(id, '%d+')))
  end
  local up = record[2] == '0' and redis.call('EXISTS', key('lease', 'delivery:' .. target)) or 0
  rows[i] = {target, up, now - oldest_ms, record[3], record[4], record[5]}
end
return rows
