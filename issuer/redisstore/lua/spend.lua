-- The equal of Grant.Spend. Returns the outcome in a byte, and then the record.
local UNKNOWN, ACCEPTED, REFUSED, REPLAYED, ENDED = '\0', '\1', '\2', '\3', '\4'
local key, index = KEYS[1], KEYS[2]
local now, idle, longest, grace, newAccessExpires, presented, user, id, wantStamp,
  attempts, wantApp, allScopes, anyScope, allResources, anyResource =
  struct.unpack('>i8i8i8i8i8I4c12c16c6I4c0I4c0ssss', ARGV[1])

local record = fetch(key, user)
if not record then
  return UNKNOWN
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
  return UNKNOWN
elseif app ~= wantApp then
  return REFUSED .. record
elseif ended ~= 0 then
  return ENDED .. record
elseif now >= expires or not pending and now >= created + longest then
  return UNKNOWN .. record
elseif stamp ~= wantStamp or not met(scope, allScopes, anyScope) or not met(resources, allResources, anyResource) then
  return REFUSED .. record
end

local previous, newAttempt = presented + 1 == generation, string.sub(attempts, 1, 8)
if presented >= generation then
  if pending then
    created = now
  end
  generation, spent, expires = presented + 1, now, math.min(now + idle, created + longest)
elseif previous and retried() then
  -- The same request again.
elseif previous and grace > 0 and now < spent + grace then
  if now < spent then
    newAttempt = attempt
  end
else
  return REPLAYED .. record
end
accessExpires = math.max(accessExpires, newAccessExpires)

local keep = keepUntil(expires, accessExpires)
local new = struct.pack(HEAD, VERSION, 0, generation, newAttempt, created, spent, expires, accessExpires)
  .. string.sub(record, BODY_AT)
redis.call('SET', key, new, 'PX', string.format('%d', math.max(1, keep - now)))

if pending or indexed ~= indexedUntil(keep, generation, spent, expires) then
  enter(index, now, memberOf(record, id), memberOf(new, id))
end
return ACCEPTED .. new
