-- These functions read a grant's record, whose layout record.go gives, and keep
-- the grant's member of the index in step with it.

-- The head is the part of a record that changes:
-- version, ended, generation, attempt, created, spent, expires, accessExpires.
local HEAD = '>BBI4c8i8i8i8i8'

-- The body never changes. It begins with the user's key and the index's two
-- hashes. The terms follow: stamp, authTime, app, scope, resources.
local BODY_AT, TERMS_AT = 47, 71
local TERMS = '>c6i8sss'

-- readRecord returns a grant's record, or false if there is none or if it is another user's.
local function readRecord(key, user)
  local record = redis.call('GET', key)
  if not record then
    return false
  end
  if string.byte(record) ~= VERSION then
    error('a grant has a format that this program does not know; upgrade tokenmint')
  end
  if string.sub(record, BODY_AT, BODY_AT + 11) ~= user then
    return false
  end
  return record
end

-- keepUntil is Grant.KeepUntil in Go.
local function keepUntil(expires, accessExpires)
  return math.max(expires, accessExpires * 1000 + LEEWAY)
end

-- indexedUntil returns keep, a result of keepUntil, in seconds. It rounds up to a power of two that is
-- 1 s or at most 1/64 of the refresh token's lifetime, so that most refreshes leave the index as it is.
local function indexedUntil(keep, generation, spent, expires)
  local largestStep = 1
  if generation > 0 then
    largestStep = math.max(1, (expires - spent) / 64000)
  end
  local _, exponent = math.frexp(largestStep)
  local step = 2 ^ (exponent - 1)
  return math.ceil(keep / 1000 / step) * step
end

-- buildMember returns a member of the index. It reads only the record's body.
local function buildMember(record, id, isConsent, untilSecond)
  local userAndApp, consent = struct.unpack('c16c8', record, BODY_AT)
  return struct.pack('>c16c8I4c16', userAndApp, isConsent and consent or NO_CONSENT, untilSecond, id)
end

-- memberOf returns the member that belongs to a record, and the time in that member.
local function memberOf(record, id)
  local _, ended, generation, _, _, spent, expires, accessExpires = struct.unpack(HEAD, record)
  local isConsent = generation > 0 and ended == 0
  local untilSecond = indexedUntil(keepUntil(expires, accessExpires), generation, spent, expires)
  return buildMember(record, id, isConsent, untilSecond), untilSecond
end

-- putMember puts new in the index in place of old, which may be nil, and keeps the index until
-- untilSecond. It adds before it removes, because an index that became empty would lose its lifetime.
local function putMember(index, now, old, new, untilSecond)
  redis.call('ZADD', index, '0', new)
  if old and old ~= new then
    redis.call('ZREM', index, old)
  end
  keepAtLeast(index, math.max(1, untilSecond * 1000 - now))
end
