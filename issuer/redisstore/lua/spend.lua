-- This script is the grant's state machine on Redis. Read it beside issuer/spend.go:
-- part 3 is Grant.Spend, branch for branch, and the other parts load and store.
--
-- The names match: g.App in Go is gApp here, s.App is sApp, and ms is ms. Durations are
-- in milliseconds, a flag is 0 or 1, and an attempt is a string of 8 bytes.
--
-- The reply is the outcome in one byte, Redis's clock in eight, and the record if the grant is still kept.

local key, index, declinedKey = KEYS[1], KEYS[2], KEYS[3]

-- These are the values of Outcome. LATE is this store's own, and means that nothing was done.
local UNKNOWN, ACCEPTED, REFUSED, REPLAYED, ENDED, LATE = 0, 1, 2, 3, 4, 255

-- metBy is Demand.metBy. Each argument is a list of words with spaces between them.
local function metBy(all, any, list)
  if list == '' then
    return true -- An empty list restricts nothing.
  end
  if all == '' and any == list then
    return true -- This is only a short cut for the usual refresh.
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

-- contains is slices.Contains for attempts that are joined into one string.
local function contains(attempts, attempt)
  for at = 1, #attempts, 8 do
    if string.sub(attempts, at, at + 7) == attempt then
      return true
    end
  end
  return false
end

-- 1. Read the request, as encodeSpend packed it, and drop it if its caller has given up.

local ms, deadline, sIdle, sMax, sGrace, sAccessExpires,
  sReusable, sLapsed, sGeneration,
  sUser, sID, sStamp,
  sAttempts, sApp,
  sScopeAll, sScopeAny, sResourcesAll, sResourcesAny = struct.unpack('>i8i8i8i8i8i8 BBI4 c12c16c6 I4c0I4c0 ssss', ARGV[1])

-- If the Redis user may not call TIME, clock is nil and there is no deadline.
local time = redis.pcall('TIME')
local clock = time[1] and time[1] * 1000 + math.floor(time[2] / 1000)

local function reply(outcome, record)
  return struct.pack('>Bi8c0', outcome, clock or 0, record or '')
end

if clock and clock > deadline then
  return reply(LATE)
end

-- 2. Load the grant.

local record = readRecord(key, sUser)
if not record then
  return reply(UNKNOWN)
end
local _, gEnded, gGeneration, gAttempt, gCreated, gSpent, gExpires, gAccessExpires = struct.unpack(HEAD, record)
local gStamp, _, gApp, gScope, gResources = struct.unpack(TERMS, record, TERMS_AT)
local gKeepUntil = keepUntil(gExpires, gAccessExpires)

-- Part 4 needs these two to find the grant's present member of the index.
local wasConsent = gGeneration > 0
local wasIndexedUntil = indexedUntil(gKeepUntil, gGeneration, gSpent, gExpires)

-- 3. Apply Grant.Spend.

if ms >= gKeepUntil then
  return reply(UNKNOWN)
elseif gApp ~= sApp then
  return reply(REFUSED, record)
elseif gEnded ~= 0 then
  return reply(ENDED, record)
elseif ms >= gExpires or (gGeneration > 0 and ms >= math.min(gCreated + sMax, gSpent + sIdle)) then
  return reply(UNKNOWN, record)
elseif gStamp ~= sStamp or not metBy(sScopeAll, sScopeAny, gScope) or not metBy(sResourcesAll, sResourcesAny, gResources) then
  return reply(REFUSED, record)
end

local previous = sGeneration + 1 == gGeneration
local reused = sReusable == 1 and sGeneration > 0
local attempt = string.sub(sAttempts, 1, 8)

if sGeneration >= gGeneration or reused then
  -- The token is current or reusable, or it is ahead of the store because a failover lost writes.
  if sLapsed == 1 then
    return reply(UNKNOWN, record)
  end
  if gGeneration == 0 then
    gCreated = ms
  end
  if reused then
    gGeneration = math.max(sGeneration, gGeneration)
  else
    gGeneration = sGeneration + 1
  end
  gSpent = ms
  gExpires = math.min(ms + sIdle, gCreated + sMax)
elseif previous and contains(sAttempts, gAttempt) then
  -- This is the same request again, or its retry: the first reply never arrived.
elseif previous and sGrace > 0 and ms < gSpent + sGrace then
  -- The token is within its grace period.
  if ms < gSpent then
    attempt = gAttempt -- This request was overtaken by its own retry, and must not pass for the one that got a response.
  end
else
  if previous then
    -- Grant.Spend has no such step. The replica that spent this token may be trying to record that its reply was
    -- lost. While Redis refuses writes it cannot, so this write makes the script fail instead of reporting a replay.
    redis.call('SET', key, record, 'KEEPTTL')
  end
  return reply(REPLAYED, record)
end
gAttempt = attempt
gAccessExpires = math.max(gAccessExpires, sAccessExpires)

-- 4. Store the grant, and move its member of the index if that has changed.

gKeepUntil = keepUntil(gExpires, gAccessExpires)
local updated = struct.pack(HEAD, VERSION, gEnded, gGeneration, gAttempt, gCreated, gSpent, gExpires, gAccessExpires)
  .. string.sub(record, BODY_AT)
redis.call('SET', key, updated, 'PX', string.format('%d', math.max(1, gKeepUntil - ms)))

local untilSecond = indexedUntil(gKeepUntil, gGeneration, gSpent, gExpires)
if not wasConsent or untilSecond ~= wasIndexedUntil then
  local oldMember = buildMember(record, sID, wasConsent, wasIndexedUntil)
  local newMember = buildMember(updated, sID, true, untilSecond)
  putMember(index, ms, oldMember, newMember, untilSecond)
  keepAtLeast(declinedKey, math.max(1, untilSecond * 1000 - ms)) -- Declined scopes last as long as any grant to the app.
end
return reply(ACCEPTED, updated)
