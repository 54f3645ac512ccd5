-- Notes when a sign-in was ended. The id '' stands for all that started until then.
local key, id, now, ttl = KEYS[1], ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

redis.call('ZADD', key, 'GT', now, id)
redis.call('ZREMRANGEBYSCORE', key, '-inf', now - ttl)
redis.call('PEXPIRE', key, ttl)
return 1
