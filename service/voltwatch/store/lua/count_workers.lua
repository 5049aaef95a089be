#!lua flags=no-writes
-- include common.lua
return redis.call('ZCOUNT', key('workers'), clock_ms(), '+inf')
