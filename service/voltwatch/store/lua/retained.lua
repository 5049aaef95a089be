#!lua flags=no-writes
-- Returns a feeder's retained chunks from a rank on, until they make up so many bytes.
-- include common.lua
local retained, first, most_bytes = key('retained', ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local MOST_CHUNKS = 1000

local chunks, bytes = {}, 0
while #chunks < MOST_CHUNKS and bytes < most_bytes do
  local chunk = redis.call('ZRANGE', retained, first + #chunks, first + #chunks)[1]
  if not chunk then
    break
  end
  chunks[#chunks + 1], bytes = chunk, bytes + #chunk
end
return chunks
