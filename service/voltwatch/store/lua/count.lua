#!lua flags=allow-oom
-- Adds to one of the totals, even when Redis is full.
-- include common.lua
redis.call('HINCRBY', key('totals'), ARGV[1], ARGV[2])
