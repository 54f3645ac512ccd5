-- recordDecision updates the scopes that a user has declined for an app. Both lists have spaces between their words.
-- The key must outlast the user's grants to the app. So it gets at least the lifetime of the index, which
-- outlasts every grant that exists now, and spend.lua extends the two together.
local function recordDecision(key, index, declined, approved, ttl)
  for scope in string.gmatch(declined, '[^ ]+') do
    redis.call('ZADD', key, '0', scope)
  end
  if redis.call('ZCARD', key) > 0 then
    for scope in string.gmatch(approved, '[^ ]+') do
      redis.call('ZREM', key, scope)
    end
    keepAtLeast(key, math.max(tonumber(ttl), redis.call('PTTL', index)))
  end
end
