-- Makes a key, if it exists, last for at least ttl more milliseconds. Lifetimes
-- are always relative, so that Redis's clock need not agree with ours.
local function outlast(key, ttl)
  local MISSING, left = -2, redis.call('PTTL', key)
  if left ~= MISSING and left < ttl then
    redis.call('PEXPIRE', key, ttl)
  end
end
