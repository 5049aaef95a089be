#!lua
-- Logs one upload, unless some of it has been seen before. The first word of the reply says what happened.
-- include common.lua
-- include waiting.lua
-- include feeder.lua
local feeder, may_create, upload = ARGV[1], ARGV[2] == '1', cjson.decode(ARGV[3])
local names_json, fingerprints, data = ARGV[4], ARGV[5], ARGV[6]
local record, totals, now = key('feeder', feeder), key('totals'), clock_ms()
local WIDTH, FEW = 8, 256

-- Fingerprints go to one hash on even days and another on odd days. Each expires after its next day.
local today = math.floor(now / DAY_MS)
local seen_today, seen_yesterday = key('seen' .. today % 2, feeder), key('seen' .. (today + 1) % 2, feeder)

-- A '1' for each of the incoming fingerprints that is among the known, and a '0' for each other.
local function marks_of(incoming, known)
  local count = #incoming / WIDTH
  if known == '' then
    return string.rep('0', count)
  elseif string.find(known, incoming, 1, true) then
    return string.rep('1', count)
  end
  local set, marks = count > FEW and {}, {}
  for at = 1, set and #known or 0, WIDTH do
    set[string.sub(known, at, at + WIDTH - 1)] = true
  end
  for i = 1, count do
    local one = string.sub(incoming, (i - 1) * WIDTH + 1, i * WIDTH)
    marks[i] = (set and set[one] or not set and string.find(known, one, 1, true)) and '1' or '0'
  end
  return table.concat(marks)
end

local function count(outcome, readings)
  if readings > 0 then
    redis.call('HINCRBY', totals, upload.counter .. ':' .. outcome, readings)
  end
end

local found = redis.call('HMGET', record, 'version', 'backlog_bytes', 'closed_before_s', 'newest_s', 'interval_s')
local exists, backlog_bytes, closed_before_s = found[1], tonumber(found[2]) or 0, tonumber(found[3])
local newest_s, interval_s = tonumber(found[4]), tonumber(found[5]) or 0
if not exists and not may_create then
  return {'unknown'}
end

local marks, merged, offset = {}, {}, 0
for i, field in ipairs(upload.groups) do
  local incoming = string.sub(fingerprints, offset + 1, offset + upload.sizes[i] * WIDTH)
  local known = redis.call('HGET', seen_today, field) or ''
  marks[i] = marks_of(incoming, known .. (redis.call('HGET', seen_yesterday, field) or ''))
  merged[i], offset = known .. incoming, offset + #incoming
end
marks = table.concat(marks)
if string.find(marks, '1', 1, true) then
  return {'seen', marks}
end

-- An upload is refused whole or not at all.
if not upload.continues and (backlog_bytes > upload.feeder_backlog_bytes or backlog_bytes > upload.spared_backlog_bytes
    and (tonumber(redis.call('HGET', totals, 'backlog_bytes')) or 0) > upload.shard_backlog_bytes) then
  return {'backlogged'}
end
local fits, told_hub = note_meters(feeder, names_json, upload, now)
if not fits then
  return {'too_many_meters'}
end
if not exists then
  create(feeder)
end
for i, field in ipairs(upload.groups) do
  redis.call('HSET', seen_today, field, merged[i])
end
redis.call('PEXPIREAT', seen_today, (today + 2) * DAY_MS)

-- Only the monitor can say which readings are late. There is no need to ask it when all of them are past
-- every frame that it has closed, and past every frame that the inputs ahead of this one could close.
local may_be_late = false
if upload.oldest_s then
  local due_ms = tonumber(redis.call('ZSCORE', key('due'), feeder))
  local inputs_ahead = backlog_bytes > 0 or due_ms and due_ms <= now
  may_be_late = closed_before_s and upload.oldest_s < closed_before_s
    or inputs_ahead and newest_s and upload.oldest_s <= newest_s + interval_s / 2
  redis.call('HSET', record, 'newest_s', math.max(upload.newest_s, newest_s or 0))
end
local id = append(feeder, data, may_be_late, upload.channel, now)
redis.call('HSET', record, 'last_upload_ms', now)
count('duplicate', upload.duplicates)
count('accepted', upload.accepted + (may_be_late and 0 or upload.live_readings))

local attended = may_be_late and redis.call('EXISTS', key('lease', 'shard')) == 1
  and now - redis.call('HGET', record, 'waiting_since_ms') < upload.patience_ms
return {'logged', id, told_hub and 1 or 0, may_be_late and 1 or 0, attended and 1 or 0, closed_before_s or false}
