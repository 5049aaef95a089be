#!lua flags=no-writes
-- Returns, for each meter, up to two of its routes: enough to tell none from one from several.
-- include common.lua
local found = {}
for i, meter in ipairs(cjson.decode(ARGV[1])) do
  found[i] = redis.call('ZRANGE', key('routes'), '[' .. meter .. '\0', '(' .. meter .. '\1', 'BYLEX', 'LIMIT', 0, 2)
end
return found
