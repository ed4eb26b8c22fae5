-- Counts one request by the rules of memory.go. Times are in microseconds.
-- Returns: 1 if admitted, the requests remaining, the time until the reset.
local limit, period, wait, burst = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local clock = redis.call('TIME')
local now = clock[1] * 1000000 + clock[2]

-- "at" is when the window began, or when the bucket was last topped up.
local account = redis.call('HMGET', KEYS[1], 'used', 'at', 'blocked')
local used, at, blocked = tonumber(account[1]) or 0, tonumber(account[2]), tonumber(account[3])
if blocked and blocked > now then
  return {0, 0, blocked - now}
end

local size, whole, retry
if burst == 0 then
  size = limit
  if not at or now >= at + period or blocked and blocked > 0 then
    used, at = 0, now
  end
else
  size = burst
  used, at = math.max(0, used - math.max(0, now - (at or now)) * limit / period), now
end

local admitted = used + 1 <= size
if admitted then
  used = used + 1
end
if burst == 0 then
  whole = at + period - now
  retry = whole
else
  whole, retry = used * period / limit, (used + 1 - size) * period / limit
end

blocked = 0
if not admitted and wait > 0 then
  blocked, retry = now + wait, wait
end

-- Lua's numbers are doubles: these caps keep spans within a Go duration, and counts exact.
local function span(time) return math.ceil(math.min(time, 9e15)) end
redis.call('HSET', KEYS[1], 'used', used, 'at', at, 'blocked', blocked)
redis.call('PEXPIRE', KEYS[1], math.ceil(span(math.max(whole, blocked - now)) / 1000) + 1000)
if admitted then
  return {1, math.floor(math.min(size - used, 9e15)), span(whole)}
end
return {0, 0, span(retry)}
