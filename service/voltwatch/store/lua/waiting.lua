-- The clock by which frames wait for readings. It stands still while uploads cannot be taken, so that a fault
-- of the service makes no reading late and no feeder blind. `open.lua` keeps it running.
-- Returns its time, and for how long it has stood still or will yet do so; 0 while it runs.
local function waiting_clock_ms(now)
  local clock = redis.call('HMGET', key('clock'), 'runs_from_ms', 'runs_until_ms', 'behind_ms')
  if not clock[1] then
    return now, 0
  end
  local last_ran = math.min(math.max(now, tonumber(clock[1])), tonumber(clock[2]))
  return last_ran - clock[3], math.abs(now - last_ran)
end
