-- This script stores a sign-out that comes from another store, and keeps it for the ttl that it has left.
local key = KEYS[1]
local id, ended, ttl = ARGV[1], ARGV[2], tonumber(ARGV[3])

redis.call('ZADD', key, 'GT', ended, id)
keepAtLeast(key, ttl)
return 1
