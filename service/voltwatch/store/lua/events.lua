#!lua flags=no-writes
-- Returns the last id trimmed from a stream of events, when the hub began, and the events after a cursor.
-- include common.lua
local feeder, after, limit = ARGV[1], ARGV[2], ARGV[3]

return {
  redis.call('HGET', key('trimmed'), feeder),
  redis.call('HGET', key('format'), 'born_ms'),
  redis.call('XRANGE', key('events', feeder ~= '' and feeder), '(' .. after, '+', 'COUNT', limit),
}
