-- KEYS[1] is the prefix of one place (see keys.py). Every key made from it is in the same cluster slot.
local function key(kind, name)
  return name and KEYS[1] .. kind .. ':' .. name or KEYS[1] .. kind
end

-- The server's clock is the only one, so the clocks of API and worker machines need not agree.
local function clock_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Compares two ids of stream entries.
local function is_after(id, other)
  local ms, sequence = string.match(id, '(%d+)-(%d+)')
  local other_ms, other_sequence = string.match(other, '(%d+)-(%d+)')
  return tonumber(ms) > tonumber(other_ms) or ms == other_ms and tonumber(sequence) > tonumber(other_sequence)
end
