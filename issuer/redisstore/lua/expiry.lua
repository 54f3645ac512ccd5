-- Makes a key last for at least ttl more milliseconds. Lifetimes are always
-- relative, so that Redis's clock need not agree with ours.
local function outlast(key, ttl)
  if redis.call('PTTL', key) < ttl then
    redis.call('PEXPIRE', key, ttl)
  end
end
