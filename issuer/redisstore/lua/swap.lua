-- This script writes a single-use value, unless the key holds one that it may not replace. It returns the value
-- that the key then holds. A value begins with its version, attempt and expiry, and replaces holds joined attempts.
local key = KEYS[1]
local now, new, replaces = tonumber(ARGV[1]), ARGV[2], ARGV[3]

local VALUE_HEAD = '>Bc8i8'

local function mayReplace(old)
  local version, attempt, expires = struct.unpack(VALUE_HEAD, old)
  if version ~= VERSION then
    return false
  end
  if expires <= now then
    return true
  end
  for at = 1, #replaces, 8 do
    if string.sub(replaces, at, at + 7) == attempt then
      return true
    end
  end
  return false
end

local old = redis.call('GET', key)
if old and not mayReplace(old) then
  return old
end
local _, _, expires = struct.unpack(VALUE_HEAD, new)
redis.call('SET', key, new, 'PX', string.format('%d', math.max(1, expires - now)))
return new
