-- keepAtLeast makes a key, if it exists, last for at least ttl more milliseconds.
-- Lifetimes are always relative, so that Redis's clock need not agree with ours.
local function keepAtLeast(key, ttl)
  local MISSING = -2
  local left = redis.call('PTTL', key)
  if left ~= MISSING and left < ttl then
    redis.call('PEXPIRE', key, ttl)
  end
end
