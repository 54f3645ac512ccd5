-- The equal of Grant.Spend. Returns the outcome in a byte, Redis's time, and the record.
local UNKNOWN, ACCEPTED, REFUSED, REPLAYED, ENDED, LATE = 0, 1, 2, 3, 4, 255
local key, index, declined = KEYS[1], KEYS[2], KEYS[3]
local now, deadline, idle, longest, grace, newAccessExpires, reusable, lapsed, presented, user, id, wantStamp,
  attempts, wantApp, allScopes, anyScope, allResources, anyResource =
  struct.unpack('>i8i8i8i8i8i8BBI4c12c16c6I4c0I4c0ssss', ARGV[1])

-- A user without the right to TIME gets no deadline.
local time = redis.pcall('TIME')
local clock = time[1] and time[1] * 1000 + math.floor(time[2] / 1000)
local function reply(outcome, record)
  return struct.pack('>Bi8c0', outcome, clock or 0, record or '')
end
if clock and clock > deadline then
  return reply(LATE)
end

local record = fetch(key, user)
if not record then
  return reply(UNKNOWN)
end
local _, ended, generation, attempt, created, spent, expires, accessExpires = struct.unpack(HEAD, record)
local stamp, _, app, scope, resources = struct.unpack(TERMS, record, TERMS_AT)
local pending, kept = generation == 0, keepUntil(expires, accessExpires)
local indexed = indexedUntil(kept, generation, spent, expires)

-- The equal of Demand.metBy. All three are lists of words with spaces between.
local function met(list, all, any)
  if list == '' or list == any and all == '' then
    return true
  end
  for word in string.gmatch(all, '[^ ]+') do
    if not string.find(' ' .. list .. ' ', ' ' .. word .. ' ', 1, true) then
      return false
    end
  end
  for word in string.gmatch(list, '[^ ]+') do
    if string.find(' ' .. any .. ' ', ' ' .. word .. ' ', 1, true) then
      return true
    end
  end
  return false
end

local function retried()
  for at = 1, #attempts, 8 do
    if string.sub(attempts, at, at + 7) == attempt then
      return true
    end
  end
  return false
end

if now >= kept then
  return reply(UNKNOWN)
elseif app ~= wantApp then
  return reply(REFUSED, record)
elseif ended ~= 0 then
  return reply(ENDED, record)
elseif now >= expires or not pending and now >= math.min(created + longest, spent + idle) then
  return reply(UNKNOWN, record)
elseif stamp ~= wantStamp or not met(scope, allScopes, anyScope) or not met(resources, allResources, anyResource) then
  return reply(REFUSED, record)
end

local previous, newAttempt = presented + 1 == generation, string.sub(attempts, 1, 8)
local reused = reusable == 1 and presented > 0
if presented >= generation or reused then
  if lapsed == 1 then
    return reply(UNKNOWN, record)
  end
  if pending then
    created = now
  end
  generation = reused and math.max(presented, generation) or presented + 1
  spent, expires = now, math.min(now + idle, created + longest)
elseif previous and retried() then
  -- The same request again, or its retry.
elseif previous and grace > 0 and now < spent + grace then
  if now < spent then
    newAttempt = attempt
  end
else
  if previous then
    -- While Redis refuses writes no mark can arrive, so there must be no verdict.
    redis.call('SET', key, record, 'KEEPTTL')
  end
  return reply(REPLAYED, record)
end
accessExpires = math.max(accessExpires, newAccessExpires)

local keep = keepUntil(expires, accessExpires)
local new = struct.pack(HEAD, VERSION, 0, generation, newAttempt, created, spent, expires, accessExpires)
  .. string.sub(record, BODY_AT)
redis.call('SET', key, new, 'PX', string.format('%d', math.max(1, keep - now)))

local second = indexedUntil(keep, generation, spent, expires)
if pending or indexed ~= second then
  enter(index, now, memberAt(record, id, not pending, indexed), memberAt(new, id, true, second))
  outlast(declined, math.max(1, second * 1000 - now))
end
return reply(ACCEPTED, new)
