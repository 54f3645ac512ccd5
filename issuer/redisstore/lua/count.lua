-- This script counts a single-use value against the limit of its group. It returns 1, or 0 if the group is full.
-- The group is a sorted set of the values' keys, each with its expiry as the score.
local group = KEYS[1]
local valueKey, now, expires, limit = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])

local added = redis.call('ZADD', group, 'GT', expires, valueKey)
keepAtLeast(group, math.max(1, tonumber(expires) - tonumber(now)))
redis.call('ZREMRANGEBYSCORE', group, '-inf', now)
if added == 1 and redis.call('ZCARD', group) > limit then
  redis.call('ZREM', group, valueKey)
  return 0
end
return 1
