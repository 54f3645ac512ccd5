-- This script records when a sign-in was ended, and forgets those that were ended more than ttl ago.
-- The id '' stands for all of the user's sign-ins that started until then.
local key = KEYS[1]
local id, now, ttl = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

redis.call('ZADD', key, 'GT', now, id)
redis.call('ZREMRANGEBYSCORE', key, '-inf', now - ttl)
redis.call('PEXPIRE', key, ttl)
return 1
