-- A grant's record, as record.go writes it. The head is the part that changes:
-- version, ended, generation, attempt, created, spent, expires, accessExpires.
local HEAD = '>BBI4c8i8i8i8i8'
-- The body begins with the user and the index's two hashes. The terms follow:
-- stamp, authTime, app, scope, resources.
local BODY_AT, TERMS_AT, TERMS = 47, 71, '>c6i8sss'

-- Returns false if there is no such grant, or if it is another user's.
local function fetch(key, user)
  local record = redis.call('GET', key)
  if record and string.byte(record) ~= VERSION then
    error('a grant has a format that this program does not know; upgrade tokenmint')
  end
  return record and string.sub(record, BODY_AT, BODY_AT + 11) == user and record
end

local function keepUntil(expires, accessExpires)
  return math.max(expires, accessExpires * 1000 + LEEWAY)
end

-- Returns KeepUntil in seconds, rounded up to a step of at most 1/64 of the
-- token's lifetime. So most refreshes leave the index as it is.
local function indexedUntil(keep, generation, spent, expires)
  local _, exponent = math.frexp(math.max(1, generation == 0 and 0 or (expires - spent) / 64000))
  local step = 2 ^ (exponent - 1)
  return math.ceil(keep / 1000 / step) * step
end

-- Returns a member of the index, and the time in it. Only the record's body is read.
local function memberAt(record, id, isConsent, second)
  local owner, consent = struct.unpack('c16c8', record, BODY_AT)
  return struct.pack('>c16c8I4c16', owner, isConsent and consent or NO_CONSENT, second, id), second
end

-- The same for a record as it stands.
local function memberOf(record, id)
  local _, ended, generation, _, _, spent, expires, accessExpires = struct.unpack(HEAD, record)
  return memberAt(record, id, generation > 0 and ended == 0, indexedUntil(keepUntil(expires, accessExpires), generation, spent, expires))
end

-- Puts a member in the index in place of old, if any. Adding comes first, so
-- that the key is never empty and keeps its lifetime.
local function enter(index, now, old, member, second)
  redis.call('ZADD', index, '0', member)
  if old and old ~= member then
    redis.call('ZREM', index, old)
  end
  outlast(index, math.max(1, second * 1000 - now))
end
